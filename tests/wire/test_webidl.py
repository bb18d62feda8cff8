import pytest

from bridge.client.options import CreationOptions, RawRequestOptions, RequestOptions
from bridge.wire.codec import Binary, convert, to_json
from tests.client.bench import creation, refused, request


@pytest.mark.parametrize("form", ["-_8", "-_8=", "+/8=", "+/8", "-__", [251, 255], [-5, -1]])
def test_bytes_are_taken_in_every_form_in_options_and_nowhere_else(form):
    options = convert(request(challenge=form, allowCredentials=[{"id": form}]), RequestOptions)
    assert options.challenge == options.allow_credentials[0].id == b"\xfb\xff"
    if form != "-_8":
        with refused("invalid_request"):
            convert(form, Binary)


@pytest.mark.parametrize("text", ["a b!", "A", "AA=A", "==", "zoë"])
def test_text_that_is_no_base64_is_refused_even_in_a_list(text):
    with refused("invalid_request") as caught:
        convert(request(allowCredentials=[None, {"id": "AA"}, {"id": text}]), RequestOptions)
    assert caught.value.details["member"] == "allowCredentials[2].id"


def test_unusable_entries_are_skipped():
    entries = [None, {"type": "public-key"}, 5, {"alg": "-7"}]
    options = convert(creation(pubKeyCredParams=entries, excludeCredentials=[None]), CreationOptions)
    assert ([each.alg for each in options.pub_key_cred_params], options.exclude_credentials) == ([-7], [])


@pytest.mark.parametrize("allowed", [[None], [{}], "AAAA", {"type": "public-key"}, False])
def test_an_unusable_allow_list_never_comes_to_mean_any_credential(allowed):
    with refused("invalid_request"):
        convert(request(allowCredentials=allowed), RequestOptions)


@pytest.mark.parametrize("allowed", [{"id": "AA"}, {"3": {"id": "AA"}}])
def test_containers_of_the_wrong_sort_are_read(allowed):
    options = convert(request(allowCredentials=allowed, hints="hybrid", extensions=[]), RequestOptions)
    assert ([each.id for each in options.allow_credentials], options.hints) == ([b"\0"], ("hybrid",))


def test_prf_names_a_credential_in_any_form():
    prf = {"evalByCredential": {"+/8=": {"first": "AA"}}}
    options = convert(request(extensions={"prf": prf}), RequestOptions)
    assert list(options.extensions.prf.eval_by_credential) == ["-_8"]


@pytest.mark.parametrize("value", [None, "", 0])
def test_only_false_waives_the_touch(value):
    with refused("invalid_request"):
        convert(request(clientDataHash="AA==", userPresence=value), RawRequestOptions)


def test_well_formed_options_are_not_rewritten(monkeypatch):
    monkeypatch.delattr("bridge.wire.webidl.canonical")
    assert convert(request(b"id"), RequestOptions).allow_credentials[0].id == b"id"


@pytest.mark.parametrize("value", [None, True])
def test_a_challenge_or_user_id_that_was_never_set_does_not_become_a_constant(value):
    for options, kind, member in [
        (request(challenge=value), RequestOptions, "challenge"),
        (creation(challenge=value), CreationOptions, "challenge"),
        (creation() | {"user": {"id": value, "name": "zoe"}}, CreationOptions, "user.id"),
    ]:
        with refused("invalid_request") as caught:
            convert(options, kind)
        assert caught.value.details["member"] == member


@pytest.mark.parametrize("value", [True, "yes", {"salt": "AA"}])
def test_a_misshapen_extension_is_ignored_unless_it_is_a_transaction_to_approve(value):
    extensions = {"hmacGetSecret": value, "authnSel": value, "uvm": True}
    assert to_json(convert(request(extensions=extensions), RequestOptions).extensions) == {"uvm": True}
    for transaction in ({"txAuthGeneric": value}, {"payment": {"isPayment": True, "total": value}}):
        with refused("invalid_request"):
            convert(request(extensions=transaction), RequestOptions)


def test_text_that_is_no_base64_is_refused_even_in_an_extension_that_may_be_ignored():
    with refused("invalid_request"):
        convert(request(extensions={"hmacGetSecret": {"salt1": "a b!"}}), RequestOptions)
