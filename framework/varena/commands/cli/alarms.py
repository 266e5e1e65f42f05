"""The exit status by which a scheduled job learns that something needs a look."""

import typer

ALARM = 3


def stop_on_alarms(reasons: list[str]) -> None:
    if reasons:
        from varena.report.console import console

        for reason in reasons:
            console(stderr=True).print(f"Alarm: {reason}", soft_wrap=True)
        raise typer.Exit(ALARM)
