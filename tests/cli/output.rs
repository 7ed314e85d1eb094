//! Joined records, compressed output and JSON.

use serde_json::json;

use crate::shell::{Shell, golden};

fn golden_text(name: &str) -> String {
    String::from_utf8(golden(name)).unwrap()
}

/// Joins the fragments of a golden file by marking the bases they cover.
fn joined(fragments: &str) -> String {
    let reads = golden_text("reads.fq");
    let fragments = golden_text(fragments);
    let join = |record: &[&str]| {
        let name = record[0][1..].split(' ').next().unwrap();
        let range_of = |header: &str| {
            let (start, end) = header.strip_prefix(&format!(">{name}:"))?.split_once('-')?;
            Some(start.parse::<usize>().unwrap() - 1..end.parse().unwrap())
        };
        let ranges: Vec<_> = fragments.lines().filter_map(range_of).collect();
        let mut bases = String::new();
        for (at, base) in
            record[1].char_indices().filter(|(at, _)| ranges.iter().any(|range| range.contains(at)))
        {
            if !bases.is_empty()
                && !ranges.iter().any(|range| range.contains(&at) && range.start < at)
            {
                bases.push('N');
            }
            bases.push(base);
        }
        format!(">{name}\n{}\n", if bases.is_empty() { "N" } else { &bases })
    };
    reads.lines().collect::<Vec<_>>().chunks(4).map(join).collect()
}

#[test]
fn join_gives_one_record_for_every_read() {
    let shell = Shell::new();
    assert!(joined("k20.l40.fa").contains("\nN\n"));
    shell.run("$SCAN --join reads.fq").gives(joined("k20.l40.fa"));
    shell.run("$SCAN --join -l 21 reads.fq").gives(joined("k20.l21.fa"));
    shell.run("$SCAN --join --top-t 3 reads.fq").gives(joined("k20.l40-top3.fa"));
    shell.run("printf '>a\\n>b x\\nAC\\n' | $SCAN --join").gives(">a\nN\n>b\nN\n");
}

#[test]
fn a_gz_name_gets_gzip() {
    let shell = Shell::new();
    shell.write("many.fq", golden("reads.fq").repeat(60));
    shell.run("$SCAN -t 3 -o out.gz many.fq && zcat out.gz").gives(golden("k20.l40.fa").repeat(60));
    shell.run("$SCAN -o out.gz && zcat out.gz").gives("");
    shell
        .run("$K mem -l 40 -o out.gz ref.fmd reads.fq && zcat out.gz")
        .gives(golden("mems.l40.tsv"));
    shell
        .run("$K fix -o out.gz fragment-mems.l40.tsv && zcat out.gz")
        .gives(golden("mems.l40.tsv"));
}

#[test]
fn stats_count_what_went_in_and_out() {
    let shell = Shell::new();
    let name = "a \"b\" \\ \t é.fq";
    shell.write(name, golden("reads.fq"));
    let total_length =
        |text: String, step| text.lines().skip(1).step_by(step).map(str::len).sum::<usize>();
    let lines = |file| golden_text(file).lines().count();
    let scanned = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "inputs": name,
        "mem_length": 40,
        "top_t": null,
        "reads_in": lines("reads.fq") / 4,
        "bases_in": total_length(golden_text("reads.fq"), 4),
        "fragments": lines("k20.l40.fa") / 2,
        "bases_out": total_length(golden_text("k20.l40.fa"), 2),
    });
    let built = json!({ "k": 20, "filter_bits": 131_072, "set_bits": 21_564 });
    for (script, expected) in [
        ("$SCAN a*.fq --stats s.json", &scanned),
        (
            "$K mem -i k20 -l 40 ref.fmd a*.fq --stats s.json",
            &json!({ "inputs": name, "bases_in": scanned["bases_in"], "index": "k20.kbb" }),
        ),
        (
            "$K mem -l 40 ref.fmd reads.fq --stats s.json",
            &json!({ "mems": lines("mems.l40.tsv"), "index": null }),
        ),
        ("$K build -m 24k -o x ref.fa --stats s.json", &built),
        (
            "cat ref.fa | $K build -o x --stats s.json",
            &json!({ "records_in": 8, "bases_in": 58_693 }),
        ),
        ("$K info --json k20 >s.json", &built),
    ] {
        shell.run(script).succeeds();
        let written = shell.json("s.json");
        for (field, value) in expected.as_object().unwrap() {
            assert_eq!(written.get(field), Some(value), "{field} of {script}");
        }
        assert!(
            written
                .as_object()
                .unwrap()
                .values()
                .all(|value| !value.is_object() && !value.is_array())
        );
    }
}

#[test]
fn a_suffix_is_honoured_or_warned_of() {
    let shell = Shell::new();
    for name in ["x.bgz", "x.bgzf", "x.GZ"] {
        shell.run(&format!("$SCAN -o {name} reads.fq && zcat <{name}")).gives(golden("k20.l40.fa"));
        assert_eq!(&shell.read(name)[12..14], b"BC");
    }
    for name in ["x.xz", "x.fa.zst", "x.bz2", "x.bam"] {
        shell
            .run(&format!("$SCAN -o {name} reads.fq && cat {name}"))
            .warns_once(&format!("{name} will be plain text"))
            .prints(golden("k20.l40.fa"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_name_for_an_open_descriptor_is_written_as_it_is() {
    let shell = Shell::new();
    shell.run("ln -s /dev/stdout link").gives("");
    let expected = [b"before\n", &golden("k20.l40.fa")[..], b"after\n"].concat();
    for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/3", "/dev/../dev/fd/3", "link"] {
        let script =
            format!("(echo before; $SCAN -o {name} reads.fq 3>&1; echo after) >out; cat out");
        shell.run(&script).gives(&expected);
    }
    for name in ["/dev/stderr", "/proc/$$/fd/4"] {
        let script =
            format!("echo before >log; exec 4>>log; $SCAN --stats {name} 2>&4; head -n 2 log");
        shell.run(&script).gives("before\n{\n");
    }
    for number in 3..8 {
        let script = format!("$SCAN -o out --stats /dev/fd/{number} reads.fq {number}>&-");
        assert!(!shell.run(&script).output.status.success());
    }
}
