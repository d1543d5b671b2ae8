import pytest
from builders import edit

import siaga


def faults_of(folder):
    with pytest.raises(siaga.InputError) as refusal:
        siaga.load_city(folder)
    return refusal.value.in_file("study.toml").faults


def test_each_fault_of_the_settings_keeps_its_file_and_key(folder):
    edit(folder / "city.toml", 'role = "secondary"', 'role = "secondary"\nbackup = ["nobody"]')
    assert {fault.place.file for fault in faults_of(folder)} == {"city.toml"}
    assert {fault.place.key.split(".")[-1] for fault in faults_of(folder)} == {"rrv", "backup"}
