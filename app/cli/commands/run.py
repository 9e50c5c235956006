"""`roadside run`."""

from roadside.cli import options as flags


def command(
    scenario: flags.ScenarioName,
    engine: flags.Engine = None,
    bus: flags.Bus = None,
    broker: flags.Broker = None,
    password_file: flags.PasswordFile = None,
    ca_file: flags.CaFile = None,
    run_id: flags.RunId = None,
    control: flags.Control = None,
    external: flags.External = None,
    realtime: flags.Realtime = False,
    cacc: flags.Cacc = None,
    acc: flags.Acc = None,
    preset: flags.Preset = None,
    demand: flags.Demand = None,
    gain: flags.Gain = None,
    storage: flags.Storage = None,
    loss: flags.Loss = None,
    duration: flags.Duration = None,
    warmup: flags.Warmup = None,
    step: flags.Step = None,
    seed: flags.Seed = None,
    settings: flags.Set = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Run one scenario, and show its throughput, delay and queues."""
    from roadside.cli.display import print_json, print_table, say
    from roadside.cli.running import run_with_progress
    from roadside.experiments.summary_text import cautions, describe, figure_rows

    options = flags.given(
        engine=engine,
        bus=bus,
        broker=broker,
        password_file=password_file,
        ca_file=ca_file,
        run_id=run_id,
        control=control,
        external=external,
        realtime=realtime,
        cacc=cacc,
        acc=acc,
        preset=preset,
        demand=demand,
        gain=gain,
        storage=storage,
        loss=loss,
        duration_s=duration,
        warmup_s=warmup,
        step_s=step,
        seed=seed,
        overrides=flags.overrides(settings),
    )
    summary = run_with_progress(scenario, scenario, name_broker=True, out=out, **options).summary
    if as_json:
        print_json(summary)
    else:
        say(f"{summary['scenario']}: {describe(summary)}", "bold")
        print_table(figure_rows(summary), right=[1])
    for caution in cautions(summary):
        say(caution, "yellow", stderr=as_json)
    if out:
        say(f"Report: {out / 'report.html'}", stderr=as_json)
