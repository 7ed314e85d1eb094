//! What must hold for any bytes given to a reader. `make fuzz` drives these with libFuzzer, and
//! `make test` with seeded mutations. Compiled as a module of the library, to reach its insides.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Cursor, Seek, Write};
use std::sync::LazyLock;

use crate::bwt::{
    Bwt, ConsensusTable, KmerTable, LayoutKind, Names, Tracer, sample_kmers, symbol_of,
};
use crate::filter::FilterFile;
use crate::fragment::{Sieve, Span, Tuning, restore_lines};
use crate::mem::{MemFinder, PlaceIndex, Placer, Query, Report, Sampling};
use crate::pipeline::{Crew, Pipeline};
use crate::prepared::PreparedFile;
use crate::records::{Purpose, Reader};
use crate::reference::KmerWalker;
use crate::ropebwt::{self, FmdFile, Locator, SsaSamples};
use crate::stream::{Decoder, LineReader};
use crate::sys::pages::Access;
use crate::taxa::{Census, Dump, GenomeTable, Taxa};

const READ: &[u8] =
    b"ATTCCCGTAATCTACGATTAAGTCACAACCAAACCATGGATTACGGTCTGCGTTGGNNNNAAAAAAAAAAAAAAACGT";
const WHOLE_READ: Span = Span { read: 0, start: 0, end: READ.len() as u32 };
const PIPELINE: Pipeline = Pipeline::ALONE;
static TUNING: LazyLock<Tuning> =
    LazyLock::new(|| Tuning { scale: PIPELINE.scale, ..Tuning::default() });

fn decoder(bytes: &[u8], threads: usize) -> Decoder {
    Decoder::new(Cursor::new(bytes.to_vec()), String::new(), threads)
}

fn file_holding(bytes: &[u8]) -> File {
    let path = std::env::temp_dir().join(format!(
        "kebab-fuzz-{}-{:?}",
        std::process::id(),
        std::thread::current().id()
    ));
    let mut file = File::create_new(&path).expect("a scratch file");
    std::fs::remove_file(path)
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| file.rewind())
        .expect("a scratch file");
    file
}

/// The records, and whether there is an error, do not depend on batches or threads.
pub fn fastx(bytes: &[u8]) {
    let read = |bytes: &[u8], purpose, batch_bytes, threads| {
        let (records, error) =
            Reader::new(decoder(bytes, threads), purpose, batch_bytes).read_all();
        error.is_none().then_some(records)
    };
    let small = 1 + bytes.len() % 37;
    let records = read(bytes, Purpose::Reads, 1 << 14, 1);
    assert_eq!(records, read(bytes, Purpose::Reads, small, 2));
    let copies = read(bytes, Purpose::Copies, 1 << 14, 1);
    assert_eq!(copies, read(bytes, Purpose::Copies, small, 1));
    assert_eq!(copies.as_ref().map(Vec::len), records.as_ref().map(Vec::len));
    assert!(
        records
            .iter()
            .flatten()
            .all(|(name, bases)| !name.contains(&b'\n') && bases.iter().all(u8::is_ascii_graphic))
    );
}

/// The same for BAM, which random bytes would seldom start like.
pub fn bam(bytes: &[u8]) {
    fastx(&[b"BAM\x01", bytes.strip_prefix(b"BAM\x01").unwrap_or(bytes)].concat());
}

/// An index that passes verification can be scanned with.
pub fn index(bytes: &[u8]) {
    let Ok(index) = FilterFile::open(file_holding(bytes)) else { return };
    let Ok(filter) = index.load(PIPELINE) else { return };
    let mut spans = vec![WHOLE_READ];
    let k = index.shape.k;
    let tuning = Tuning::default();
    Sieve::new(&filter, k as u32 + 3, tuning).find_all(READ, &mut spans);
    assert!(
        spans
            .iter()
            .flat_map(|span| READ[span.range()].windows(k))
            .all(|kmer| filter.accepts(kmer))
    );
}

/// No line is dropped without an error.
pub fn fix(bytes: &[u8]) {
    let mut reader = LineReader::new(decoder(bytes, 1), 1 + bytes.len() % 97);
    let mut lines = Vec::new();
    let mut out = Vec::new();
    let with_tabs = |text: &[u8]| {
        text.split(|byte| b"\r\n".contains(byte))
            .filter(|line| line.trim_ascii_end().contains(&b'\t'))
            .count()
    };
    while let Ok(Some(_)) = reader.next_batch(&mut lines) {
        out.clear();
        assert!(restore_lines(&mut out, &lines).is_err() || with_tabs(&out) == with_tabs(&lines));
    }
}

/// An index that loads can be searched and walked, and its layouts agree.
pub fn fmd(bytes: &[u8]) {
    let Ok(fmd) = FmdFile::open(file_holding(bytes), "") else { return };
    let _ = fmd.best_layout();
    let Ok(bwt) = fmd.decode(LayoutKind::Runs, PIPELINE) else { return };
    if bwt.all_rows().end < 1 << 24 {
        let planes = fmd.decode(LayoutKind::Planes, PIPELINE).expect("its runs add up");
        assert_eq!(sample_kmers(&planes, 9, 20), sample_kmers(&bwt, 9, 20));
    }
    let kmer_table = KmerTable::quick(&bwt, PIPELINE).expect("it is small");
    let mut finder = MemFinder::new(
        &bwt,
        &kmer_table,
        Query { min_length: 2, min_count: 1, top: None },
        *TUNING,
    );
    assert!(
        finder
            .find(READ, &[WHOLE_READ], &Crew::new(1))
            .iter()
            .all(|mem| mem.rows.end <= bwt.all_rows().end)
    );
    sample_kmers(&bwt, 9, 20);
    let mut walker = KmerWalker::new(&bwt, 7, crate::kmer::KmerMode::Both);
    walker.walk(&walker.tasks(9), |_| {});
}

/// Takes `bytes` as the golden index's `.ssa`, or else as its list of lengths.
pub fn side_files(bytes: &[u8]) {
    static BWT: LazyLock<Bwt> = LazyLock::new(|| {
        FmdFile::open(file_holding(include_bytes!("../golden/ref.fmd")), "")
            .and_then(|fmd| fmd.load(PIPELINE))
            .expect("it is golden")
    });
    static SEEDS: LazyLock<KmerTable> =
        LazyLock::new(|| KmerTable::quick(&BWT, PIPELINE).expect("it is small"));
    let (ssa, lengths) = match bytes.starts_with(b"SSA") {
        true => (bytes, &include_bytes!("../golden/ref.fmd.len.gz")[..]),
        false => (&include_bytes!("../golden/ref.fmd.ssa")[..], bytes),
    };
    let Ok(names) = ropebwt::read_names(decoder(lengths, 1), &BWT) else { return };
    let Ok(samples) = SsaSamples::read(&file_holding(ssa), &BWT, PIPELINE) else { return };
    let _ = Locator::new(&BWT, &samples, &names).check();
    search_and_place(&BWT, &SEEDS, &PlaceIndex { names, sampling: Sampling::Ssa(samples) });
}

/// Whatever a `.kbx` holds, what opens can be searched, whether it is read or mapped.
pub fn prepared(bytes: &[u8]) {
    let search = |bytes: &[u8], access| {
        let file = PreparedFile::open(file_holding(bytes), PIPELINE)?;
        let filter = file.filter().and_then(|filter| filter.load_by(Access::Map, Pipeline::ALONE));
        if let Some(filter) = filter.ok().filter(|filter| filter.shape().k < READ.len()) {
            let tuning = Tuning::default();
            Sieve::new(&filter, filter.shape().k as u32 + 3, tuning)
                .find_sparsely(READ, &mut vec![WHOLE_READ]);
        }
        let bwt = file.bwt(access)?;
        let kmer_table = file.kmer_table(&bwt, access)?;
        if let Some(table) = file.consensus(access)? {
            search_with_head_starts(&bwt, &kmer_table, &table);
        }
        let (names, positions) = file.places(&bwt, access)?;
        let places = PlaceIndex { names, sampling: Sampling::SrIndex(positions) };
        search_and_place(&bwt, &kmer_table, &places);
        sample_kmers(&bwt, 9, 20);
        let (taxa, genomes) = crate::job::stored_taxa(&file, &places.names)?;
        genomes.to_rows(&places.names, taxa.as_ref());
        let text = file.text(access)?;
        if let length @ 1..100_000 = text.names.length(0) {
            // A damaged index may fail to spell, even if its checksums are right.
            let _ = text.spell(&text.stretches(0, length / 2..length), &mut Vec::new());
        }
        if let Some(mut taxa) = taxa {
            crate::job::load_tags(&mut taxa, &file, &bwt, access)?;
            let rows_of =
                |bases: &&[u8]| [bwt.backward_search(bases.iter().copied().map(symbol_of)); 2];
            Tracer::new(&bwt, taxa.tags.as_ref(), PIPELINE.scale)
                .trace(&Vec::from_iter(READ.windows(3)), rows_of);
            Census::new(&taxa).report(&taxa, false);
        }
        file.verify()
    };
    let is_whole = search(bytes, Access::Map).is_ok();
    assert_eq!(search(bytes, Access::Read).is_ok(), is_whole);
    // A fuzzer would never hit on the checksums that guard what is behind them.
    let _ = search(&crate::prepared::with_checksums_mended(bytes), Access::Map);
}

/// Taxa that load give a report of six columns that adds up. After a `%` each come the nodes,
/// the names and the merged taxids of a taxonomy.
pub fn taxa(bytes: &[u8]) {
    let mut names = Names::default();
    ["a", "b", "c", "a"].iter().for_each(|name| names.push(name.as_bytes(), 1));
    let paths = [("x/GCF_000000001.1_y.fa.gz", 0..3), ("z", 3..4)];
    let mut genomes = GenomeTable::new(paths.map(|(path, records)| (path.into(), records)), &names);
    let mut files = bytes.split(|&byte| byte == b'%').map(|file| decoder(file, 1));
    let table = files.next().expect("a split gives something");
    let dump = files.next().zip(files.next()).map(|(nodes, names)| Dump {
        nodes,
        names,
        merged: files.next(),
    });
    let Ok(taxa) = Taxa::read(Some(table), None, dump, &names, &mut genomes, None) else { return };
    let (stored, _) = Taxa::from_bytes(&taxa.to_bytes(), &names).unwrap();
    let mut stored_genomes = GenomeTable::from_bytes(&genomes.to_bytes(), &names).unwrap();
    stored_genomes.set_taxa(&stored);
    assert_eq!((stored.to_bytes(), stored_genomes), (taxa.to_bytes(), genomes));
    let census = Census::new(&taxa);
    census.add(&mut Vec::from_iter((0..taxa.len()).map(Some)));
    let report = census.report(&taxa, false);
    let rows: Vec<Vec<_>> = report.lines().map(|row| row.split('\t').collect()).collect();
    assert!(rows.iter().all(|row| row.len() == 6 && !row[5].trim().is_empty()));
    assert_eq!(rows[0][1], rows.len().to_string());
    assert_eq!(BTreeSet::from_iter(rows.iter().map(|row| row[4])).len(), taxa.len());
}

/// Each line is a record, or with a digit first a part of all before it. The first bytes choose how
/// to sort.
pub fn construct(bytes: &[u8]) {
    let Some((choices, text)) = bytes[..bytes.len().min(3000)].split_at_checked(8) else { return };
    let mut records: Vec<Vec<u8>> = Vec::new();
    for line in text.split(|&byte| byte == b'\n').take(40) {
        records.push(match (line, records.last()) {
            ([digit @ b'0'..=b'9', more @ ..], Some(last)) => {
                [&last[last.len() * usize::from(digit - b'0') / 10..], more].concat()
            }
            _ => line.to_vec(),
        });
    }
    let records =
        Vec::from_iter(records.iter().map(Vec::as_slice).filter(|bases| !bases.is_empty()));
    let mut choices =
        choices.iter().cycle().zip(0..).map(|(&byte, turn)| usize::from(byte) + turn / 8 * 37);
    if !records.is_empty() {
        crate::construct::twin::check(&records, |below| choices.next().unwrap_or(0) % below);
    }
}

/// Searches for bases of the strains in `v3-consensus.kbx`.
fn search_with_head_starts(bwt: &Bwt, kmer_table: &KmerTable, table: &ConsensusTable) {
    const STRAIN: &[u8] =
        b"CCCAGAAAATAGCGACGGACCGCGGTGTTAAGTGTCGAGCTACATCACTTCTCATGTAGCCAGAAGGCTGCAACTCATCG";
    let query = Query { min_length: 20, min_count: 1, top: None };
    let mut finder = MemFinder::new(bwt, kmer_table, query, *TUNING);
    finder.use_consensus(Some(table));
    let read = Span { read: 0, start: 0, end: STRAIN.len() as u32 };
    let mems = finder.find(STRAIN, &[read], &Crew::new(1));
    assert!(mems.iter().all(|mem| mem.rows.end <= bwt.all_rows().end));
}

fn search_and_place(bwt: &Bwt, kmer_table: &KmerTable, places: &PlaceIndex) {
    let mut finder =
        MemFinder::new(bwt, kmer_table, Query { min_length: 5, min_count: 1, top: None }, *TUNING);
    let mems = finder.find(READ, &[WHOLE_READ], &Crew::new(1));
    let mut out = Vec::new();
    let _ = Report::Places(Placer::new(bwt, places), 50).write(
        &mut out,
        READ,
        [(&b""[..], WHOLE_READ)].into_iter(),
        mems,
    );
    assert!(out.is_empty() || out.ends_with(b"\n"));
}

#[test]
fn mutated_files_pass_the_checks() {
    let golden = |name: &str| {
        std::fs::read(format!("{}/tests/golden/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let targets = [
        (fastx as fn(&[u8]), golden("reads.fq")[..4000].to_vec()),
        (fastx, golden("ref.fa")[..500].to_vec()),
        (fastx, golden("ref.fmd.len.gz")),
        (bam, include_bytes!("seeds/unpacked.bam").to_vec()),
        (index, golden("k20-exact.kbb")),
        (fix, golden("fragment-mems.l40-p3.tsv")),
        (prepared, golden("../indexes/v1.kbx")),
        (prepared, golden("../indexes/v2.kbx")),
        (prepared, golden("../indexes/v2-taxa.kbx")),
        (prepared, golden("../indexes/v3-consensus.kbx")),
        (taxa, include_bytes!("seeds/lineages.csv").to_vec()),
        (taxa, include_bytes!("seeds/taxids.txt").to_vec()),
        (construct, golden("ref.fa")[..400].to_vec()),
        (fmd, golden("ref.fmd")),
        (side_files, golden("ref.fmd.ssa")),
        (side_files, golden("ref.fmd.len.gz")),
    ];
    crate::testing::cases(150, |rng| {
        for (check, original) in &targets {
            let mut bytes = original.clone();
            for _ in 0..rng.usize(1..4) {
                let reach = if rng.bool() { bytes.len() } else { bytes.len().min(100) };
                bytes[rng.usize(..reach)] =
                    if rng.bool() { rng.u8(..) } else { *rng.choice(b"\0\n\r@>+\t\xff").unwrap() };
            }
            bytes.truncate(rng.usize(..5 * bytes.len()));
            check(&bytes);
        }
    });
}
