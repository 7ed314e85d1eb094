# With `fmd`: builds a filter for each reference file, merges them, and runs the pipe or makes a .kbx.

# Bytes of memory for each of the .fmd; `prepare` says its own estimate when it starts.
SEARCH_PER_FMD = 3
PREPARE_PER_FMD = 20


if truth("prepare"):

    ruleorder: mems_from_prepared > mems

else:

    ruleorder: mems > mems_from_prepared


# Parts can be merged only if they have one size, that of the whole.
rule estimate:
    input:
        REFERENCES,
    output:
        OUT + "/kmers.txt",
    params:
        k=config["k"],
    threads: 2
    resources:
        mem_mb=MARGIN_MB,
        runtime=config["minutes"],
    shell:
        "kebab-stream estimate -t {threads} -k {params.k} {input:q} > {output:q}"


rule build:
    input:
        reference=lambda wildcards: REFERENCES[int(wildcards.part)],
        kmers=rules.estimate.output[0],
    output:
        temp(OUT + "/parts/{part}.kbb"),
    params:
        k=config["k"],
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, input: MARGIN_MB + int(MB_PER_KMER * int(Path(input.kmers).read_text())),
        runtime=config["minutes"],
    shell:
        "kebab-stream build -t {threads} -k {params.k} -m $(cat {input.kmers:q}) -o {output:q} {input.reference:q}"


rule merge:
    input:
        expand(OUT + "/parts/{part}.kbb", part=range(len(REFERENCES))),
    output:
        OUT + "/index.kbb",
    threads: 2
    resources:
        mem_mb=lambda wildcards, input: MARGIN_MB + megabytes(input[0]),
        runtime=config["minutes"],
    shell:
        "kebab-stream merge -t {threads} -o {output:q} {input:q}"


# The pipe cannot tell that a filter lacks some of the .fmd, and would lose those MEMs.
# `mem` can, and here even its warning fails the job.
rule check:
    input:
        index=rules.merge.output[0],
        fmd=config["fmd"],
    output:
        touch(OUT + "/index.checked"),
    params:
        min_length=config["min_length"],
    threads: 2
    resources:
        mem_mb=lambda wildcards, input: MARGIN_MB + megabytes(input.index) + SEARCH_PER_FMD * megabytes(input.fmd),
        runtime=config["minutes"],
    shell:
        "said=$(kebab-stream mem -t {threads} -l {params.min_length} -i {input.index:q} {input.fmd:q} /dev/null 2>&1)"
        ' && [ -z "$said" ] || {{ echo "$said; references must list all that the .fmd holds" >&2; exit 1; }}'


rule prepare:
    input:
        index=rules.merge.output[0],
        fmd=config["fmd"],
        references=REFERENCES,
        **TAXA_FILES,
    output:
        OUT + "/index.kbx",
    params:
        taxa=TAXA_FLAGS,
        order=REFERENCES,
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, input: MARGIN_MB + megabytes(input.index) + PREPARE_PER_FMD * megabytes(input.fmd),
        runtime=config["minutes"],
    shell:
        "kebab-stream prepare -t {threads} {params.taxa:q} -i {input.index:q}"
        " --names {input.references:q} -o {output:q} {input.fmd:q}"


# Snakemake sets pipefail, so a failure anywhere in the pipe fails the job.
rule mems:
    input:
        rules.check.output,
        index=rules.merge.output[0],
        fmd=config["fmd"],
        reads=reads_of,
    output:
        mems=OUT + "/{sample}.mems.tsv",
        stats=OUT + "/{sample}.stats.json",
    params:
        min_length=config["min_length"],
        finder=config["finder"],
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, input: 4 * MARGIN_MB + megabytes(input.index) + SEARCH_PER_FMD * megabytes(input.fmd),
        runtime=config["minutes"],
    shell:
        "kebab-stream -t 2 -i {input.index:q} -l {params.min_length} --stats {output.stats:q} {input.reads:q}"
        " | {params.finder} -t {threads} -l {params.min_length} {input.fmd:q} -"
        " | kebab-stream fix -t 1 > {output.mems:q}"
