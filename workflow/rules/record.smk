# The recorded run: solving the shards that its folder lacks, and reading those that it has.

RECORD = PLAN.config["record_folder"]
RECORDED = record.stored_files(RECORD)
TO_RECORD = {shard.name: turn for turn, shard in enumerate(record.missing_shards(PLAN))}

if PLAN.config["record_experiments"]:
    try:
        record.begin(RECORD, record.described(PLAN))
    except ConfigError as error:
        raise WorkflowError(str(error)) from None

    rule record:
        input:
            [record.shard_path(RECORD, name) for name in TO_RECORD],

    # A finished shard matches no rule, so that no change of code solves it again.
    rule record_shard:
        input:
            channels=lambda w: channel_file(
                PLAN.experiments[SHARDS[w.shard].experiment].cases[SHARDS[w.shard].case]
            ),
            compiled=lambda w: compiled(SHARDS[w.shard].options["method"]),
        output:
            record.shard_path(RECORD, "{shard}"),
        log:
            f"{RESULTS}/logs/record/{{shard}}.log",
        wildcard_constraints:
            shard="|".join(TO_RECORD) or "(?!)",
        priority: lambda w: -TO_RECORD[w.shard]
        conda:
            "../../envs/solve.yaml"
        threads: 1
        params:
            recipe=lambda w: SHARDS[w.shard].recipe(),
            setting=lambda w: run_setting(),
        script:
            "../scripts/record_shard.py"
