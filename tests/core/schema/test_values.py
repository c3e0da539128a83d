import keybound as kb


def test_fixed_words_are_read_in_any_case_and_names_are_not():
    study = kb.Study(
        protocol="bb84",
        receiver={"basis_choice": "PASSIVE", "key_basis": 0.5, "dark_count_probability": 1e-6},
        finite={"rounds": 1e9, "design": "After"},
        data={"file": "PASSIVE"},
    )
    assert (study.receiver.basis_choice, study.finite.design, study.data.file) == ("passive", "after", "PASSIVE")
