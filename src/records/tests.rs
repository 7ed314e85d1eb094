use fastrand::Rng;

use super::parser::FastxParser;
use super::*;
use crate::stream::Decoder;
use crate::testing::{BAM_HEADER, Trickle, bam_record, cases, random_bases};

/// Reads in batches and pieces of random size; gives the records and the error, if any.
fn read(rng: &mut Rng, text: &[u8], purpose: Purpose) -> (Vec<Named>, Option<String>) {
    let input = Decoder::new(Trickle::new(rng, text), "in".to_owned(), 1);
    let most = 1 << rng.usize(..14);
    Reader::new(input, purpose, rng.usize(1..=most)).read_all()
}

fn random_records(rng: &mut Rng) -> Vec<Named> {
    let record = |rng: &mut Rng| {
        let name =
            (0..rng.usize(..20)).map(|_| *rng.choice(b"ab:1-@>+#!\x01\xa0\xe9").unwrap()).collect();
        let length = rng.choice([0, 1, 31, 32, 33, 150, 700]).unwrap();
        let mut bases = random_bases(rng, length);
        bases
            .iter_mut()
            .filter(|_| rng.u8(..50) == 0)
            .for_each(|base| *base = b"nNa-*"[usize::from(*base % 5)]);
        (name, bases)
    };
    (0..rng.usize(1..12)).map(|_| record(rng)).collect()
}

/// Writes records in one of the many ways that mean the same. Also gives each as it is copied.
fn respell(rng: &mut Rng, records: &[Named]) -> (Vec<u8>, Vec<Named>) {
    let mut copies = Vec::new();
    let mut lines: Vec<Vec<u8>> = Vec::new();
    let fastq_share = rng.u8(..3);
    let untidy = rng.bool();
    let width = rng.choice([1, 7, 60, 10_000]).unwrap();
    if rng.u8(..4) == 0 {
        lines.push(b"Run 7, exported".to_vec());
    }
    for (name, bases) in records {
        let fastq = rng.u8(..2) < fastq_share;
        let comment =
            *rng.choice(&[&b""[..], b" x=1 >", b"\tqs:i:9\t\xff", b"\x0bv", &[b' '; 300]]).unwrap();
        lines.push([if fastq { b"@" } else { b">" }, &name[..], comment].concat());
        let mut copy = [lines.last().unwrap(), &b"\n"[..], bases, b"\n"].concat();
        for line in bases.chunks(width) {
            let mut line = line.to_vec();
            if untidy && rng.u8(..4) == 0 {
                line.insert(rng.usize(..=line.len()), b" \t"[rng.usize(..2)]);
                lines.push(rng.choice([&b""[..], b"  ", b"; note", b"# ACGT"]).unwrap().to_vec());
            }
            lines.push(line);
        }
        if fastq {
            lines.push([&b"+"[..], if rng.bool() { &name[..] } else { b"" }].concat());
            let qualities: Vec<u8> =
                bases.iter().map(|_| *rng.choice(b"@+>#;I~!").unwrap()).collect();
            copy.extend([lines.last().unwrap(), &b"\n"[..], &qualities, b"\n"].concat());
            let padding: &[u8] = if untidy { b" " } else { b"" };
            lines.extend(qualities.chunks(width).map(|line| [line, padding].concat()));
        }
        copies.push((copy, bases.clone()));
        if untidy && rng.bool() {
            lines.push(rng.choice([&b""[..], b"#", b"\xef\xbb\xbf"]).unwrap().to_vec());
        }
    }
    let ending = *rng.choice(&[&b"\n"[..], b"\r\n", b"\r"]).unwrap();
    let mark = if rng.bool() { &b"\xef\xbb\xbf"[..] } else { b"" };
    ([mark, &lines.join(ending), if rng.bool() { ending } else { b"" }].concat(), copies)
}

#[test]
fn spelling_and_chunking_do_not_change_the_records() {
    cases(3000, |rng| {
        let records = random_records(rng);
        let (text, copies) = respell(rng, &records);
        assert_eq!(read(rng, &text, Purpose::Reads), (records, None), "{}", text.escape_ascii());
        assert_eq!(read(rng, &text, Purpose::Copies), (copies, None), "{}", text.escape_ascii());
    });
}

#[test]
fn the_pieces_of_a_reference_hold_each_kmer_once() {
    cases(1500, |rng| {
        let records = random_records(rng);
        let k = rng.usize(1..80);
        let (text, _) = respell(rng, &records);
        let (pieces, error) = read(rng, &text, Purpose::Kmers { k });
        assert_eq!(error, None);
        let [found, expected] =
            [&pieces, &records].map(|all| all.iter().flat_map(|(_, bases)| bases.windows(k)));
        assert!(found.eq(expected));
    });
}

#[test]
fn a_long_reference_record_is_never_held_whole() {
    let rng = &mut Rng::with_seed(1);
    let text = [&b">chr\n"[..], &random_bases(rng, 1_000_000)].concat();
    let (pieces, _) = read(rng, &text, Purpose::Kmers { k: 20 });
    assert!(pieces.len() > 50 && pieces.iter().all(|(_, bases)| bases.len() < 20_000));
}

#[test]
fn fastq_cut_anywhere_keeps_the_earlier_reads() {
    let first = "@a\nAC\n+\nII\n";
    let second = "@b c\nACGT\nAC\n+b\n@III\nII";
    cases(20, |rng| {
        for cut in 1..second.len() {
            let (records, error) =
                read(rng, [first, &second[..cut]].concat().as_bytes(), Purpose::Reads);
            assert_eq!(records, [(b"a".to_vec(), b"AC".to_vec())]);
            assert!(
                error
                    .as_ref()
                    .is_some_and(|e| e.starts_with("in: record 2") && e.contains("truncated"))
            );
        }
    });
}

#[test]
fn faults_give_their_cause_record_and_line() {
    let faults = [
        ("@a\nAC\n+\nIII\n", "record 1 (a), line 4: the quality string"),
        ("@a\r\nACG\r\n+\r\nI\r\n@bcd\r\n", "record 1 (a), line 5: the quality string"),
        ("@a\rAC\r\r@b\rAC\r+\rII", "record 1 (a), line 4: truncated FASTQ record"),
        ("@a\nACGTACGTAC\n+\nIII\n@b\nAC\n+\nII\n", "record 1 (a), line 5: the quality string"),
        ("@a\nA\n+\nI\n@b\nA\n+\nI\n@c\nA7\n+\nII\n", "record 3 (c), line 10: '7' is not"),
        ("@a\nAC\n+\nII\n+\nII\n", "record 2, line 5: expected a header"),
        (">a\nAC\n>b\nAC>c\nAC\n", "record 2 (b), line 4: a header starts among the bases"),
        (">a\nAC\n+\nII\n", "line 3: '+' is not a base"),
        (">a\n1 acgt\n", "line 2: '1' is not a base"),
        (">abc\0\0\0\0def\nAC\n", "line 1: a zero byte"),
        ("ACGTACGTACGT\n>a\nAC\n", "bases come before the first header"),
        ("GT\n+\nII\n@a\nAC\n+\nII\n", "bases come before the first header"),
        ("a,b\n1,2\n", "in: not FASTA or FASTQ"),
        ("\x7fELF\x02\n>a\n", "in: not FASTA or FASTQ"),
        ("@SQ\tSN:a\tLN:9\n", "samtools fastq"),
        ("r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n", "samtools fastq"),
    ];
    cases(20, |rng| {
        for (text, expected) in faults {
            let error = read(rng, text.as_bytes(), Purpose::Reads).1.unwrap_or_default();
            assert!(error.contains(expected), "{text:?} gave {error:?}");
        }
    });
}

#[test]
fn limits_are_exact() {
    let parse = |max_bases, text: String| {
        FastxParser::new(Purpose::Reads, max_bases).feed(&mut text.into_bytes(), 0, &mut vec![])
    };
    assert_eq!(parse(4, ">a\nAC\nGT\n>b\nACGT".into()), Ok(()));
    assert!(
        parse(1, "@a\nA\n+\nI\n@b\nAC\n+\nII\n".into()).unwrap_err().contains("limit of 1 bases")
    );
    assert!(parse(4, ">a\nAC\nGTA".into()).unwrap_err().contains("limit of 4 bases"));
    assert_eq!(parse(4, format!(">{}\n", "a".repeat(1 << 20))), Ok(()));
    assert!(parse(4, format!(">a{}", "a".repeat(1 << 20))).unwrap_err().contains("1 MiB"));

    let keep = |text: String| {
        FastxParser::new(Purpose::Copies, 4).feed(&mut text.into_bytes(), 0, &mut vec![])
    };
    let longest = format!("a {}", "t".repeat((256 << 20) - 2));
    assert_eq!(keep(format!("@{longest}\nA\n+{longest}\nI\n")), Ok(()));
    assert!(keep(format!("@{longest}t")).unwrap_err().contains("limit of 256 MiB"));
    assert!(keep(format!("@a\nA\n+{longest}t")).unwrap_err().contains("limit of 256 MiB"));
}

#[test]
fn bam_gives_each_read_once_as_it_was_sequenced_with_mates_in_order() {
    cases(1000, |rng| {
        let mut bam = BAM_HEADER.to_vec();
        let mut expected = Vec::new();
        for number in 0..rng.usize(..12) {
            let name = format!("read{number}");
            let mates: &[(u16, &str)] = rng
                .choice([
                    &[(0, "")][..],
                    &[(0x41, "/1"), (0x81, "/2")],
                    &[(0x81, "/2")],
                    &[(0xC1, "")],
                ])
                .unwrap();
            let mut records = vec![bam_record(name.as_bytes(), b"", 0x104, b"")];
            for (flags, suffix) in mates {
                let length = rng.choice([0, 1, 2, 33, 150, 701]).unwrap();
                let bases: Vec<_> =
                    (0..length).map(|_| *rng.choice(b"AACCGGTTNRB=").unwrap()).collect();
                let tags = vec![7; rng.choice([0, 5, 3000]).unwrap()];
                for other in [0, 0x100, 0x800] {
                    let flags = flags | other | rng.choice([0, 0x4, 0x10, 0x610]).unwrap();
                    records.push(bam_record(name.as_bytes(), &bases, flags, &tags));
                }
                expected.push((format!("{name}{suffix}").into_bytes(), bases));
            }
            rng.shuffle(&mut records);
            bam.extend(records.concat());
        }
        let copy = |(name, bases): &Named| {
            let qualities: Vec<_> = (b'!'..=b'~').cycle().take(bases.len()).collect();
            ([b"@", &name[..], b"\n", bases, b"\n+\n", &qualities, b"\n"].concat(), bases.clone())
        };
        assert_eq!(read(rng, &bam, Purpose::Copies), (expected.iter().map(copy).collect(), None));
        assert_eq!(read(rng, &bam, Purpose::Reads), (expected, None));
    });
}

#[test]
fn a_cut_or_inconsistent_bam_record_is_an_error_after_the_earlier_reads() {
    let earlier =
        [BAM_HEADER, &bam_record(b"x", b"A", 0x100, b""), &bam_record(b"a", b"AC", 0x81, b"")]
            .concat();
    let last = bam_record(b"b", b"ACGTA", 0, b"qsC\x09");
    let patched = |at: usize, byte| [&last[..at], &[byte], &last[at + 1..]].concat();
    let mut faults: Vec<_> =
        (1..last.len()).map(|cut| (last[..cut].to_vec(), "truncated")).collect();
    faults.extend([
        (patched(0, 33), "do not add up"),
        (patched(12, 0), "do not add up"),
        (patched(23, 0x7F), "do not add up"),
        (patched(20, 4), "CIGAR"),
        (patched(37, b'c'), "name"),
        (patched(36, b'\n'), "name"),
    ]);
    cases(10, |rng| {
        for (record, cause) in &faults {
            let (records, error) = read(rng, &[&earlier[..], record].concat(), Purpose::Reads);
            assert_eq!(records, [(b"a/2".to_vec(), b"AC".to_vec())]);
            let error = error.unwrap();
            assert!(error.starts_with("in: record 3: ") && error.contains(cause), "{error}");
        }
        for cut in 4..BAM_HEADER.len() {
            assert!(read(rng, &BAM_HEADER[..cut], Purpose::Reads).1.unwrap().contains("header"));
        }
    });
}

#[test]
fn every_line_is_a_read_whatever_ends_it() {
    cases(500, |rng| {
        let mut records = random_records(rng);
        records.push((Vec::new(), b"ACNNGT".to_vec()));
        records.iter_mut().for_each(|(name, _)| name.clear());
        let mut lines: Vec<_> = records.iter().map(|(_, bases)| &bases[..]).collect();
        *lines.last_mut().unwrap() = b"\xef\xbb\xbfAC \tGT";
        let ending = *rng.choice(&[&b"\n"[..], b"\r\n", b"\r"]).unwrap();
        let text = [&lines.join(ending)[..], if rng.bool() { ending } else { b"" }].concat();
        assert_eq!(read(rng, &text, Purpose::Lines), (records, None));

        let (earlier, error) = read(rng, b"AC\n>b\nAC\n", Purpose::Lines);
        assert!(
            earlier.len() == 1 && error.unwrap().starts_with("in: line 2: '>' is not a base; -L")
        );
    });
}
