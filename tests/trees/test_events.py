import pytest

import lifetree as lt


def test_the_leaves_are_the_years_of_death_and_survival():
    tree = lt.life_event_tree([0.1, 0, 0.5])
    leaves = tree.child_count == 0
    assert list(tree.stage[leaves]) == [1, 3, 3]
    assert list(tree.values["alive"][leaves]) == [0, 1, 0]
    assert tree.path_probability[leaves] == pytest.approx([0.1, 0.45, 0.45])


def test_certain_death_ends_the_tree():
    assert list(lt.life_event_tree([0.5, 1, 0.2], times=[0, 5, 10, 15]).times) == [0, 5, 10]


def test_a_chance_above_one_is_refused():
    with pytest.raises(lt.InputError, match=r"1\.2"):
        lt.life_event_tree([0.1, 1.2])
