from bridge.wire.plaintext import printable


def test_control_and_direction_characters_become_escapes():
    assert printable("a\x1b[2J\nb\u202ec\x9b") == r"a\x1b[2J\nb\u202ec\x9b"


def test_names_in_any_script_are_left_alone():
    assert printable("Zoë 田中 می\u200cخواهم") == "Zoë 田中 می\u200cخواهم"
