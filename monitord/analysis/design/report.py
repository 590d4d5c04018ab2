"""A factorial plan, and the screening of its results, in the report form."""

from monitord.analysis.design.factorial import Design
from monitord.analysis.design.screening import Screening
from monitord.analysis.fitting.wording import interval_name
from monitord.base.text import figure, percent
from monitord.reports.form import Facts, Note, Report, ReportTable, Section
from monitord.reports.plots import interval_plot

_MEANINGS = {
    3: "Resolution III: some main effects cannot be told from two-factor interactions.",
    4: "Resolution IV: main effects are clear of two-factor interactions, but some of those "
    "cannot be told from each other.",
}


def plan_report(design: Design) -> Report:
    meaning = "It is the full factorial, so no effect hides another."
    if design.resolution:
        clear = "Main effects and two-factor interactions are all clear of each other."
        meaning = _MEANINGS.get(design.resolution, clear)
    headers = ["Run", *(f"{letter}\n{name}" for letter, name in design.factors.items())]
    rows = [
        [str(number), *(f"{level:g}" for level in run.values())]
        for number, run in enumerate(design.runs, 1)
    ]
    sums = [" + ".join(chain).replace("+ -", "- ") for chain in design.aliases]
    aliases = [
        ("Generators", ", ".join(design.generators)),
        ("Defining relation", " = ".join(design.defining_relation)),
        *((f"Estimate {number}", text) for number, text in enumerate(sums, 1)),
    ]
    return Report(
        title="Test plan",
        verdict=f"{len(design.factors)} factors in {len(design.runs)} runs. {meaning}",
        sections=[
            Section(
                "Runs", [ReportTable(headers, rows, "Standard order. Run them in a random one.")]
            ),
            Section("Alias structure", [Facts(aliases)] if design.generators else []),
        ],
    )


def screening_report(screening: Screening, source: str = "") -> Report:
    effects, confidence = screening.effects, screening.confidence
    strongest = sorted((e for e in effects if e.significant), key=lambda e: -abs(e.coefficient))
    verdict = "No effect stands out from the scatter."
    if strongest:
        verdict = f"These affect life, strongest first: {', '.join(e.effect for e in strongest)}."
    rows = [
        [
            each.effect,
            figure(each.coefficient),
            f"{figure(each.lower)} to {figure(each.upper)}",
            f"{each.p_value:.2g}",
        ]
        for each in effects
    ]
    headers = ["Effect", "Coefficient", interval_name(confidence), "p"]
    caption = (
        f"By {screening.method}. A coefficient is half the change in ln life from the low level to "
        f"the high. Of effects that are truly 0, {percent(2 - 2 * confidence)} stand out by chance."
    )
    plot = interval_plot(
        f"Each effect with its {interval_name(confidence)}. Left of 0, the high level harms.",
        [(each.effect, each.coefficient, each.lower, each.upper) for each in effects],
        "Coefficient",
        reference=0,
    )
    aliases = [(each.effect, ", ".join(each.aliases)) for each in effects if each.aliases]
    return Report(
        title="Screening of effects",
        subtitle=source,
        verdict=verdict,
        notes=[Note(warning) for warning in screening.warnings],
        sections=[
            Section("Effects on ln life", [ReportTable(headers, rows, caption), plot]),
            Section(
                "Effects that these runs cannot tell apart", [Facts(aliases)] if aliases else []
            ),
        ],
    )
