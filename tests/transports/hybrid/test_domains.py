import re

from transports.hybrid.domains import tunnel_domain


def test_a_hashed_name_is_the_one_in_chromiums_own_test():
    assert tunnel_domain(266) == "cable.wufkweyy3uaxb.com"


def test_only_the_first_two_small_numbers_are_assigned():
    assert [tunnel_domain(number) for number in range(256)] == [
        "cable.ua5v.com",
        "cable.auth.com",
        *[None] * 254,
    ]


def test_every_other_number_gives_a_plain_host_name():
    name = re.compile(r"cable\.[a-z2-7]{1,13}\.(com|org|net|info)")
    assert all(name.fullmatch(tunnel_domain(number)) for number in range(256, 65536))
