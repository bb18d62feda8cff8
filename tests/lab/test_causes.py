from bridge.lab import causes
from bridge.lab.report import CheckResult


def causes_of(messages):
    usual = {"title": "", "group": "", "section": "", "tier": "safe", "status": "failed"}
    results = [CheckResult(id=name, message=text, **usual) for name, text in messages.items()]
    causes.group(results)
    return [each.cause for each in results]


def test_a_follower_does_not_draw_another_fault_under_its_cause():
    assert causes_of(
        {
            "token.verifies-2": "It refused the token.",
            "large-blobs.write": "It refused the write.",
            "large-blobs.write-after-assertion": "It refused the token.",
        }
    ) == [None, None, "token.verifies-2"]


def test_of_two_that_say_the_same_the_more_basic_check_is_the_cause():
    assert causes_of({"hid.ping-empty": "No echo.", "hid.ping": "No echo."}) == ["hid.ping", None]
