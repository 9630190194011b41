"""A trial whose every name and level would be markup, mathematics or a formula."""

import clash_grf as cg
from tests.subgroups.planted import plan_for, trial

SITE = "<script>document.title='ran'</script> $x_$"
HARMED = '"><img src=x onerror="document.title=`ran`">'
LEVELS = {"Bath": "=1+1", "Hull": r"$\frac$ 北京", "Leeds": "a;@b\x01", "York": HARMED}
DRUG, OUTCOME = "<b>drug</b>", "</td>{{ 7 * 7 }}"


def history():
    frame = trial(lambda f: 1.0 * (f.site == "York"), 2000)
    frame = frame.assign(
        **{SITE: frame.site.map(LEVELS), OUTCOME: frame.y, "weight": frame.a},
        t=frame.t.map({1: DRUG, 0: "-none-"}),
    )
    plan = plan_for(
        [SITE, "weight"],
        outcome=cg.Continuous(OUTCOME),
        treated=DRUG,
        looks=[999, 2000],
    )
    return plan.replay(frame)
