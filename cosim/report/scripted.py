"""The faults that a scenario plays on purpose, so that nobody takes them for real ones."""

from equiwatt.report.markup import Html, counted, note, panel, table
from equiwatt.report.stored import StoredRun
from equiwatt.results.scripted import ScriptedFault, scripted_faults_of

_MOST_LISTED = 200


def scripted_faults(run: StoredRun) -> Html:
    def ending(fault: ScriptedFault) -> str:
        return "the end" if fault.end_s is None else run.local(fault.end_s)

    faults = scripted_faults_of(run.reader)
    rows = [(run.local(f.start_s), ending(f), f.place, f.what) for f in faults[:_MOST_LISTED]]
    listed = table(("From", "Until", "Where", "What"), rows, text=(0, 1, 2, 3), most=7)
    rest = f" These are the first {len(rows)} of {len(faults):,}." * (len(faults) > len(rows))
    why = note(f"The scenario plays these on purpose, and does not tell the controller.{rest}")
    return panel("Scripted faults", listed, why) if rows else Html()


def scripted_faults_in_short(run: StoredRun) -> str:
    """Those of the links, which show as bad readings."""
    places = [fault.place for fault in scripted_faults_of(run.reader) if fault.of_link]
    named = ", ".join(list(dict.fromkeys(places))[:3]) + " and more" * (len(set(places)) > 3)
    return f"The scenario scripts {counted(len(places), 'fault')} on purpose, at {named}." if places else ""
