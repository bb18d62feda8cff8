import pytest

from tests.docs.generated import ROOT
from tests.docs.guides import follow, steps

GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))

SAMPLE = """
<!-- file: notes/it's.txt -->
```text
one $HOME
```

1. In a list:

   ```sh
   cd notes
   name=two
   ```

```console
$ cat it*; echo "$name   and" \\
    more; seq 3
one $HOME
two … more
...
3
$ cat <<'END'
$ kept
END
... kept
$ (sleep 0.2; echo $name > made; echo ready; sleep 600) &
ready
```

<!-- exit: 1 -->
```console
$ test ! -e made
```

<!-- not run: it would fail -->
```sh
false
```
"""


@pytest.mark.timeout(600)
@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_works_as_written(guide, short_path):
    text = guide.read_text()
    assert any(step.shown for step in steps(text)), "The guide shows no output to check."
    follow(text, short_path)


def test_files_variables_and_jobs_carry_over_between_blocks(short_path):
    follow(SAMPLE, short_path)
    assert (short_path / "home" / "notes" / "made").read_text() == "two\n"


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("console\n$ echo one\ntwo", "the guide shows"),
        ("console\n$ seq 2\n1", "the guide shows"),
        ("console\n$ false | cat", "exited with 1"),
        ("console\n$ sleep 600 &", "when it is ready"),
        ("console\necho one", "must begin with"),
        ("sh\nfalse\ntrue", "exited with 1"),
    ],
)
def test_a_wrong_guide_fails(block, complaint, short_path):
    with pytest.raises(AssertionError, match=complaint):
        follow(f"```{block}\n```\n", short_path)
