//! The library gives what the commands print.

use std::fmt::Write;

use kebab_stream::{Error, Filter, Index};

use crate::shell::{Shell, golden};

/// The names and bases of the golden reads, often enough to fill several batches.
fn many_reads(shell: &Shell) -> (Vec<String>, Vec<String>) {
    let text = String::from_utf8(golden("reads.fq").repeat(150)).unwrap();
    shell.write("many.fq", &text);
    let name = |header: &str| header[1..].split_whitespace().next().unwrap().to_owned();
    let reads = Vec::from_iter(text.lines().skip(1).step_by(4).map(str::to_owned));
    assert!(reads.concat().len() > 5 << 20);
    (text.lines().step_by(4).map(name).collect(), reads)
}

#[test]
fn fragments_are_those_of_the_scan() {
    let shell = Shell::new();
    let (names, reads) = many_reads(&shell);
    let fragments = Filter::open(shell.path("k20.kbb")).unwrap().fragments(&reads, 40).unwrap();
    let mut fasta = String::new();
    for ((name, read), fragments) in names.iter().zip(&reads).zip(fragments) {
        for range in fragments {
            writeln!(fasta, ">{name}:{}-{}\n{}", range.start + 1, range.end, &read[range.clone()])
                .unwrap();
        }
    }
    shell.run("$SCAN many.fq").gives(fasta);
}

#[test]
fn mems_and_places_are_those_of_mem() {
    let shell = Shell::new();
    let (names, reads) = many_reads(&shell);
    for (file, min_length) in [("v1.kbx", 40), ("v2-taxa.kbx", 15)] {
        let (index, mut lines) = (Index::open(shell.path(file)).unwrap(), String::new());
        for (name, mems) in names.iter().zip(index.mems(&reads, min_length, 3).unwrap()) {
            for mem in mems {
                let (range, listed) = (mem.range, mem.places.len());
                write!(lines, "{name}\t{}\t{}\t{}\t{listed}", range.start, range.end, mem.count)
                    .unwrap();
                for place in mem.places {
                    let record = index.record_name(place.record).unwrap().escape_ascii();
                    let strand = if place.is_reverse { '-' } else { '+' };
                    write!(lines, "\t{record}:{strand}:{}", place.start).unwrap();
                }
                lines.push('\n');
            }
        }
        shell.run(&format!("$K mem -l {min_length} -p 3 {file} many.fq")).gives(lines);
    }
}

#[test]
fn each_fault_has_its_own_error() {
    let shell = Shell::new();
    shell
        .run("$K prepare -q --no-positions -o bare ref.fa; head -c 9000 v2.kbx >cut.kbx")
        .gives("");
    let (filter, bare) =
        (Filter::open(shell.path("v2.kbx")).unwrap(), Index::open(shell.path("bare.kbx")).unwrap());
    assert!(matches!(filter.fragments(&["A"], 20), Err(Error::MinLengthTooSmall { least: 21 })));
    assert!(matches!(bare.mems(&["A"], 0, 0), Err(Error::MinLengthTooSmall { least: 1 })));
    assert!(matches!(bare.mems(&["A"], 1, 1), Err(Error::NoPlaces)));
    assert!(matches!(Filter::open(shell.path("k31-forward.kbb")), Err(Error::ForwardOnly)));
    assert!(matches!(Index::open(shell.path("cut.kbx")), Err(Error::Invalid(_))));
    assert!(matches!(Filter::open(shell.path("ref.fa")), Err(Error::Invalid(_))));
    assert!(matches!(Index::open(shell.path("missing")), Err(Error::Io(_))));
    let odd: [&[u8]; 4] = [b"", b"A", b"\0\xff\n>", &[b'N'; 99]];
    for min_length in [21, u32::MAX] {
        assert_eq!(filter.fragments(&odd, min_length).unwrap()[..3], [[], [], []]);
        assert_eq!(bare.mems(&odd, min_length, 0).unwrap()[..3], [[], [], []]);
    }
    assert!(bare.mems(&odd[..0], 1, 0).unwrap().is_empty());
}
