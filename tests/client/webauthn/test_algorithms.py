import pytest

from bridge.virtual.authenticator import Quirk
from tests.client.bench import Person, refused
from tests.client.selection.test_lifting import Retapper


@pytest.mark.parametrize("attach", ["key", "card"])
def test_key_that_means_sm2_by_ml_dsas_number_gets_the_next_algorithm(bench, attach):
    port = getattr(bench, attach)(quirks=[Quirk.SM2_AS_ML_DSA, Quirk.ONE_PRESENCE_PER_TAP])
    person = Retapper(port)
    made = bench.create(person, algorithms=(-48, -8), rk="required", extensions={"credBlob": "AA"})
    assert made.json["response"]["publicKeyAlgorithm"] == -8
    assert len(person.heard("notice", reasonCode="unsupported_algorithm")) == 1
    assert len(port.authenticator.state.credentials) == 1


def test_without_a_next_algorithm_the_error_says_what_came_back(bench):
    bench.key(quirks=[Quirk.SM2_AS_ML_DSA])
    with refused("unsupported_algorithm") as caught:
        bench.create(Person(), algorithms=(-48,))
    assert "-48 with a key of COSE type 2 on curve 9, which is not ML-DSA-44" in caught.value.message
