import pytest
from support.regions import load, region_site
from support.windows import first_plan

from equiwatt.controllers.games import make_game
from equiwatt.scenarios.errors import InputError


def site_with(path, users="abcde"):
    devices = {f"{user}_load": load(user, 10, shiftable_share=0.1) for user in users}
    return region_site({"op": list(users)}, devices, rules={"alliances": {"file": str(path)}})


def test_alliances_follow_the_users_table(tmp_path):
    (tmp_path / "ties.csv").write_text("Source;Target;Familiarity\na;c;5\nc;a;5\nb;d;4,5\nc;d;0,1\n")
    plan = first_plan(site_with(tmp_path / "ties.csv"))
    assert plan.details["communities"]["op"]["alliances"] == [["a", "c"], ["b", "d"], ["e"]]


@pytest.mark.outside_data
def test_the_dolphins_file_as_it_is(outside_data):
    plan = first_plan(site_with(outside_data / "social" / "dolphins.csv", [str(user) for user in range(62)]))
    own = plan.details["communities"]["op"]
    assert [len(alliance) for alliance in own["alliances"]] == [17, 15, 12, 11, 7]
    assert own["modularity"] == pytest.approx(0.551, abs=5e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\na,b\n", "has no column source or target"),
        ("source,target\na,b\na,op\n", "line 3: 'op' is not a consumer"),
        ("source,target\na,a\n", "line 2: ties 'a' to itself"),
        ("source,target,familiarity\na,b,-1\n", "line 2: familiarity must be"),
        ("source,target,familiarity\na,b,1\nb,c,\n", "line 3: familiarity must be"),
        (
            "source,target,familiarity\na,b,1\nb,a,2\n",
            "line 3: gives 'b' and 'a' a familiarity of 2, after 1",
        ),
        ("source,target\n" + "a,x\n" * 25, "and 15 more problems"),
        (None, "ties.csv"),
    ],
)
def test_a_bad_table_is_named_with_its_line(tmp_path, text, message):
    if text is not None:
        (tmp_path / "ties.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        make_game(site_with(tmp_path / "ties.csv"))
