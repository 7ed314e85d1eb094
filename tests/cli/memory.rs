//! Memory: the forecast of `prepare` against its real peak, limits, and output that is never held whole.

#![cfg(target_os = "linux")]

use std::io::{self, Read};
use std::time::Duration;
use std::{fs, thread};

use fastrand::Rng;

use crate::shell::Shell;

fn random_bases(rng: &mut Rng, length: usize) -> String {
    (0..length).map(|_| ['A', 'C', 'G', 'T'][rng.usize(..4)]).collect()
}

/// `bases` with about one in `spacing` replaced by one of `letters`.
fn mutated(rng: &mut Rng, bases: &str, spacing: usize, letters: &[u8]) -> String {
    let mut bases = bases.as_bytes().to_vec();
    for _ in 0..bases.len() / spacing {
        let at = rng.usize(..bases.len());
        bases[at] = *rng.choice(letters).unwrap();
    }
    String::from_utf8(bases).unwrap()
}

/// A shell with `big.fa` of so many records, and `big.tsv` with their taxa.
fn with_records(count: usize, mut record: impl FnMut(&mut Rng) -> String) -> Shell {
    let (shell, rng) = (Shell::new(), &mut Rng::with_seed(1));
    shell.write(
        "big.fa",
        String::from_iter((0..count).map(|at| format!(">r{at}\n{}\n", record(rng)))),
    );
    shell.write(
        "big.tsv",
        String::from_iter((0..count).map(|at| format!("r{at}\tS{}\n", at / 5 % 999))),
    );
    shell
}

/// Runs the program, and gives its peak in bytes, the bytes of its stdout, and its stderr.
fn measure(shell: &Shell, arguments: &str) -> (f64, u64, String) {
    let mut child = shell.command(arguments).spawn().unwrap();
    let mut stdout = child.stdout.take().unwrap();
    let drain = thread::spawn(move || io::copy(&mut stdout, &mut io::sink()).unwrap());
    // The system keeps the highest figure, so the last look before the end has it.
    let mut peak = 0.0;
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kibibytes =
            line.map(|line| line.split_whitespace().next().unwrap().parse::<f64>().unwrap());
        peak = kibibytes.map_or(peak, |kibibytes| 1024.0 * kibibytes);
        thread::sleep(Duration::from_millis(2));
    }
    let mut said = String::new();
    child.stderr.take().unwrap().read_to_string(&mut said).unwrap();
    assert!(child.wait().unwrap().success(), "{said}");
    (peak, drain.join().unwrap(), said)
}

#[track_caller]
fn assert_forecast_holds(shell: Shell, flags: &str) {
    let (peak, _, said) = measure(&shell, &format!("prepare -t 2 -o db {flags}"));
    let figure = said.split("takes about ").nth(1).unwrap().split_once(" MB of memory").unwrap().0;
    let forecast = 1e6 * figure.parse::<f64>().unwrap();
    // The figure is rounded to three digits.
    assert!(peak <= 1.005 * forecast && forecast < 1.6 * peak, "the peak was {peak}: {said}");
}

#[test]
fn the_forecast_holds_for_a_hard_masked_genome() {
    let part = |rng: &mut Rng| {
        let length = rng.usize(..600);
        random_bases(rng, length) + &"N".repeat(rng.usize(..600))
    };
    assert_forecast_holds(
        with_records(1, |rng| (0..13_000).map(|_| part(rng)).collect()),
        "big.fa",
    );
}

#[test]
fn the_forecast_holds_for_many_alike_records() {
    let bases = random_bases(&mut Rng::with_seed(2), 24);
    let variant = mutated(&mut Rng::with_seed(3), &bases, 5, b"ACGT");
    let record = |rng: &mut Rng| if rng.u8(..50) == 0 { variant.clone() } else { bases.clone() };
    assert_forecast_holds(with_records(1_500_000, record), "big.fa");
}

#[test]
fn the_forecast_holds_for_a_collection_of_viruses() {
    let rng = &mut Rng::with_seed(2);
    let species = Vec::from_iter((0..300).map(|at| random_bases(rng, 200 + 5 * at)));
    let isolate = |rng: &mut Rng| {
        let species = rng.choice(&species).unwrap();
        mutated(rng, species, 100, b"ACGTACGTN")
    };
    assert_forecast_holds(with_records(12_000, isolate), "--taxa big.tsv --fmd db.fmd big.fa");
}

#[test]
fn the_forecast_holds_for_isolates_with_dropouts() {
    let genome = random_bases(&mut Rng::with_seed(2), 30_000);
    let isolate = |rng: &mut Rng| {
        let (mut bases, at, gap) =
            (mutated(rng, &genome, 2000, b"ACGT"), rng.usize(..29_000), rng.usize(..700));
        bases.replace_range(at..at + gap, &"N".repeat(gap));
        bases.split_off(rng.usize(..60))
    };
    assert_forecast_holds(with_records(1500, isolate), "--taxa big.tsv big.fa");
}

#[test]
fn a_limit_costs_threads_and_not_the_run() {
    let shell = with_records(30, |rng| random_bases(rng, 100_000));
    shell.run("$K prepare -q -t 1 -o ample big.fa").gives("");
    for limit in ["-v 800000", "-v 400000", "-d 330000", "-d 150000"] {
        let command =
            format!("ulimit {limit}; $K prepare -t 32 -o db big.fa && cmp db.kbx ample.kbx");
        let said = shell.run(&command).succeeds().stderr();
        assert!(said.contains(" of 32 threads"), "{said}");
    }
}

#[test]
fn a_collection_whose_entries_do_not_fit_at_once_is_ordered_in_batches() {
    // Every base of a tandem repeat starts an entry, so these are 12 million.
    let unit = random_bases(&mut Rng::with_seed(2), 300) + &"AC".repeat(1500);
    let shell = with_records(2000, |rng| mutated(rng, &unit, 3000, b"ACGT"));
    let (peak, ..) = measure(&shell, "prepare -t 1 -o ample big.fa");
    assert!(peak > 140e6, "{peak}");
    shell
        .run("ulimit -d 120000; $K prepare -q -t 1 -o db big.fa && cmp db.kbx ample.kbx")
        .gives("");
}

#[test]
fn the_places_of_a_batch_are_not_held_whole() {
    let bases = random_bases(&mut Rng::with_seed(2), 250);
    let shell = with_records(2000, |_| bases.clone());
    shell.run("$K prepare -q -o db big.fa; cat big.fa{,,,,,} >reads.fa").gives("");
    let (peak, bytes, _) = measure(&shell, "mem -t 2 -p 2000 db.kbx reads.fa");
    assert!(bytes > 200_000_000 && peak < 0.7 * bytes as f64, "{peak} for {bytes}");
    // One read is one part, so this output does not depend on how a batch is cut.
    let line =
        shell.run("head -n 2 big.fa | $K mem -p 2000 db.kbx | cut -f 2-").succeeds().stdout();
    let expected = String::from_iter((0..2000).map(|read| format!("r{read}\t{line}")));
    shell.run("$K mem -t 3 -p 2000 -o out.gz db.kbx big.fa && zcat out.gz").gives(expected);
}
