//! The consensus table of a pangenome's index changes nothing but the work of a search.

use std::collections::HashMap;

use fastrand::Rng;

use crate::shell::Shell;

/// Writes `reads.fa`: 100 bases from each of the records in `strains.fa`, some with an error.
fn write_reads(shell: &Shell) {
    let (strains, rng) =
        (String::from_utf8(shell.read("strains.fa")).unwrap(), &mut Rng::with_seed(2));
    let read = |(number, strain): (usize, &str)| {
        let mut bases = strain[rng.usize(..strain.len() - 100)..][..100].to_owned();
        let at = rng.usize(..100);
        bases.replace_range(at..=at, rng.choice(["A", "N", &bases.clone()[at..=at]]).unwrap());
        format!(">{number}\n{bases}\n")
    };
    shell.write(
        "reads.fa",
        String::from_iter(strains.lines().skip(1).step_by(2).enumerate().map(read)),
    );
}

/// Checks that `index` gives the MEMs of `strains.fmd`, which has no table, in fewer steps.
fn check_mems(shell: &Shell, index: &str) {
    for flags in ["-l 25 --top-t 1", "-l 30 -c 150", "-l 30"] {
        let mems = shell.run(&format!("$K mem {flags} strains.fmd reads.fa")).succeeds().stdout();
        assert!(mems.lines().count() > 50);
        shell.run(&format!("$K mem {flags} --stats fast.json {index} reads.fa")).gives(mems);
    }
    shell.run("$K mem -l 30 -i db.kbx --stats plain.json strains.fmd reads.fa").succeeds();
    let [fast, plain] =
        ["fast.json", "plain.json"].map(|name| shell.json(name)["search_steps"].as_u64().unwrap());
    assert!(fast < plain * 9 / 10, "{index}: {fast} {plain}");
}

/// Checks that each place that `db` gives for a MEM has the MEM's bases.
fn check_places(shell: &Shell) {
    let [strains, reads] =
        ["strains.fa", "reads.fa"].map(|name| String::from_utf8(shell.read(name)).unwrap());
    let strains = Vec::from_iter(strains.lines().map(|line| line.trim_start_matches('>')));
    let strains = HashMap::<_, _>::from_iter(strains.chunks(2).map(|own| (own[0], own[1])));
    let reads = Vec::from_iter(reads.lines().skip(1).step_by(2));
    let places = shell.run("$K mem -l 30 -p 3 --paf db reads.fa").succeeds().stdout();
    assert!(places.lines().count() > 150);
    for line in places.lines() {
        let cells = Vec::from_iter(line.split('\t'));
        let number = |column: usize| cells[column].parse::<usize>().unwrap();
        let in_read = &reads[number(0)][number(2)..number(3)];
        assert_eq!((cells[4], &strains[cells[5]][number(7)..number(8)]), ("+", in_read));
    }
}

fn info(shell: &Shell, index: &str, field: &str) -> u64 {
    shell.run(&format!("$K info --json {index} >info.json")).gives("");
    shell.json("info.json")[field].as_u64().unwrap()
}

#[test]
fn many_alike_strains_get_a_table_that_spares_steps() {
    let (shell, rng) = (Shell::new(), &mut Rng::with_seed(1));
    let mut base = || char::from(b"ACGT"[rng.usize(..4)]);
    let genomes = [(); 2].map(|()| String::from_iter((0..1500).map(|_| base())));
    let (mut strains, mut taxa) = (String::new(), String::new());
    for number in 0..1200 {
        let (mut bases, at) = (genomes[number % 2].clone(), rng.usize(..1500));
        bases.replace_range(at..=at, rng.choice(["A", "C", "G", "T"]).unwrap());
        strains += &format!(">s{number}\n{bases}\n");
        taxa += &format!("s{number}\tspecies{}\n", number % 2);
    }
    shell.write("strains.fa", strains);
    shell.write("taxa.tsv", taxa);
    write_reads(&shell);
    shell.run("$K prepare -q -t 1 --taxa taxa.tsv -o db --fmd strains.fmd strains.fa").gives("");
    shell
        .run("$K prepare -q -t 3 --taxa taxa.tsv -o again strains.fa; cmp db.kbx again.kbx")
        .gives("");
    shell.run("$K prepare -q --no-positions -o bare strains.fmd").gives("");
    for index in ["db", "-M db", "bare"] {
        check_mems(&shell, index);
    }
    check_places(&shell);
    let bytes = info(&shell, "db.kbx", "consensus_bytes");
    assert!((1..=info(&shell, "db.kbx", "rank_bytes") / 4).contains(&bytes));
    let species = shell.run("$K classify -q --use-names db reads.fa | cut -f 3 | cut -c 1-8");
    species.gives("species0\nspecies1\n".repeat(600));
}

#[test]
fn a_saved_table_still_serves() {
    let shell = Shell::new();
    shell.run("mv v3-consensus.kbx db.kbx; $K get -n 0 db >strains.fa").gives("");
    shell.run("$K prepare -q -o new --fmd strains.fmd strains.fa").gives("");
    write_reads(&shell);
    check_mems(&shell, "db");
    check_places(&shell);
}

#[test]
fn a_few_genomes_get_no_table() {
    let shell = Shell::new();
    shell.run("$K prepare -q -o db ref.fa").gives("");
    assert_eq!(info(&shell, "db.kbx", "consensus_bytes"), 0);
}
