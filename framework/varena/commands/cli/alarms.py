"""The exit status by which a scheduled job learns that something needs a look."""

import typer

ALARM = 3


def stop_on_alarms(reasons: list[str]) -> None:
    if reasons:
        from varena.report.messages import print_message

        for reason in reasons:
            print_message(f"Alarm: {reason}")
        raise typer.Exit(ALARM)
