"""A tour of the three tests on the bundled data: python -m ranktrend"""

import ranktrend

_TOUR = {
    "Does anything in a patient's panel drift? The default finds more than the paper's test.": (
        "labs = ranktrend.datasets.pbc()",
        """drift = labs.ranktrend.trend(time="day", subject="id", test=["quadratic", "combined"],
    value=["bili", "chol", "albumin", "alk.phos", "ast", "platelet", "protime"])""",
        'drift["pvalue"].le(0.05).groupby("test").sum().to_dict()  # patients flagged, of 312',
    ),
    "Do growth curves differ? 'quadratic' sees any shape, 'sum' curves that stay apart.": (
        "chicks = ranktrend.datasets.chick_weight()",
        'roles = dict(time="Time", subject="Chick", group="Diet", value="weight")',
        'chicks.ranktrend.growth(**roles)[["n_subjects", "statistic", "dof", "pvalue"]]',
    ),
    "By how much? The chance of outweighing a chick on diet 1, adjusted for weight on day 0.": (
        """chicks.ranktrend.growth_pairwise(**roles, baseline=0, control=1)[
    ["effect", "effect_low", "effect_high", "pvalue_fwer"]].round(3)""",
    ),
    "Do the other diets' curves diverge from the first? Do chicks change at all?": (
        'chicks.ranktrend.growth_interaction(**roles, control=1)["pvalue_fwer"].round(3).tolist()',
        'chicks.ranktrend.change(within="Time", subject="Chick", value="weight").pvalue',
    ),
    "Are siblings alike in height? Chance alone gives a concordance of 2/3.": (
        "children = ranktrend.datasets.galton()",
        """children.ranktrend.intrapair(group="family", value="childHeight", test=["distance"])[
    ["n_groups", "concordance", "concordance_low", "concordance_high", "pvalue"]]""",
    ),
}


def _main() -> None:
    print(">>> import ranktrend")
    names = {"ranktrend": ranktrend}
    for question, statements in _TOUR.items():
        print(f"\n# {question}")
        for statement in statements:
            print(">>> " + statement.replace("\n", "\n... "))
            # What is shown is what runs, and it prints its result as the prompt would.
            exec(compile(statement, "<tour>", "single"), names)


if __name__ == "__main__":
    _main()
