//! Reads `--samples`: nf-core's sample sheet, as programs write it and as people save it.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::error::{About, Result, RunError, invalid};
use crate::messages;
use crate::progress::Counter;
use crate::stream::Source;
use crate::table::{self, TableRow, is_gap};
use crate::taxa::clean_name;

/// The headings of each column, best first, in lower case and without punctuation.
const NAME_HEADINGS: &[&str] = &["sample", "sampleid", "samplename", "id", "name"];
const FIRST_HEADINGS: &[&str] = &[
    "fastq1",
    "fq1",
    "r1",
    "read1",
    "reads1",
    "shortreads1",
    "forward",
    "forwardreads",
    "fastq",
    "reads",
    "file",
];
const SECOND_HEADINGS: &[&str] =
    &["fastq2", "fq2", "r2", "read2", "reads2", "shortreads2", "reverse", "reversereads"];
/// Columns that name a file in rows whose first file is left empty.
const OTHER_HEADINGS: &[&str] = &["fasta", "bam", "longreads"];
const EXPECTED: &str = "the header must be sample,fastq_1,fastq_2";
/// A file of reads that is given for a sheet is refused after so many rows.
const MOST_ROWS_WITHOUT_HEADER: usize = 100_000;
/// How many missing files an error names.
const MOST_NAMED: usize = 5;

/// The rows of a sheet that have one name.
pub struct SheetSample {
    pub name: String,
    /// The files of one run after another; with `is_split`, two for each run.
    pub files: Vec<PathBuf>,
    /// Whether each run has a file of first mates and one of second mates.
    pub is_split: bool,
}

/// One row of a sheet.
struct Run {
    line: u64,
    name: String,
    /// One file, or the two of a pair.
    files: Vec<PathBuf>,
    /// A FASTQ file in a column that is not read, as under a mistyped heading.
    left_out: Option<PathBuf>,
}

struct Columns {
    name: usize,
    /// The columns that may hold the first or only file, best first.
    first: Vec<usize>,
    second: Option<usize>,
    /// The number of columns that a row may have.
    width: usize,
}

/// The samples of a sheet, in the order of their first rows. Fails unless all their files exist.
pub fn read_sheet(sheet: &Source) -> Result<Vec<SheetSample>> {
    let mut runs = read_runs(sheet)?;
    find_files(&mut runs, sheet)?;
    if let Some(doubt) = doubt_about(&runs) {
        messages::warn(format_args!("{sheet}: {doubt}"));
    }
    let mut samples = Vec::<SheetSample>::new();
    let (mut numbers, mut lines) = (HashMap::new(), HashMap::new());
    for Run { line, name, files, .. } in runs {
        let refuse = |cause| Err(RunError::about(sheet, format_args!("line {line}: {cause}")));
        let number = *numbers.entry(name.clone()).or_insert(samples.len());
        for file in &files {
            let same = file.canonicalize().unwrap_or_else(|_| file.clone());
            if let Some(earlier) = lines.insert((number, same), line) {
                return refuse(format!("{name} has {} already, in line {earlier}", file.display()));
            }
        }
        let is_split = files.len() == 2;
        match samples.get_mut(number) {
            None => samples.push(SheetSample { name, files, is_split }),
            Some(sample) if sample.is_split == is_split => sample.files.extend(files),
            Some(_) => {
                return refuse(format!("{name} has both single reads and pairs; name them apart"));
            }
        }
    }
    Ok(samples)
}

/// The first sign of a slip that still leaves a valid sheet.
fn doubt_about(runs: &[Run]) -> Option<String> {
    let mut owners = HashMap::new();
    runs.iter().find_map(|Run { line, name, files, left_out }| {
        if let Some(file) = left_out {
            let file = file.display();
            return Some(format!("line {line}: {file} is not read; mates belong under fastq_2"));
        }
        let file = files.iter().find(|&file| *owners.entry(file).or_insert(name) != name)?;
        Some(format!("line {line}: {name} has {}, as {} does", file.display(), owners[file]))
    })
}

fn read_runs(sheet: &Source) -> Result<Vec<Run>> {
    let (mut columns, mut runs) = (None, Vec::new());
    // The rows above the header: a title, or else the runs of a sheet that has no header.
    let mut above = Vec::new();
    let mut input = sheet.open(1, &Counter::default())?;
    table::for_each_row(&mut input, |row| {
        let is_comment = row.cell(0).starts_with(b"#") && !row.is_quoted(0);
        match (&columns, Columns::by_header(row)) {
            (None, header @ Some(_)) => {
                row.take_as_header();
                columns = header;
            }
            // Sheets that were joined with `cat` repeat their header.
            (Some(_), header @ Some(_)) => columns = header,
            _ if is_comment => {}
            (None, None) if above.len() < MOST_ROWS_WITHOUT_HEADER => {
                let at_line = |cause| invalid(format_args!("line {}: {cause}", row.line));
                above.push(Columns::by_position().run(row).map_err(at_line))
            }
            (None, None) => return Err(invalid(format_args!("no header; {EXPECTED}"))),
            (Some(columns), None) => runs.push(columns.run(row)?),
        }
        Ok(())
    })
    .about(sheet)?;
    if columns.is_none() {
        let names_a_file = |run: &Run| {
            run.files[0].exists() || beside(sheet, &run.files[0]).is_some_and(|path| path.exists())
        };
        if above.first().is_some_and(|first| !first.as_ref().is_ok_and(names_a_file)) {
            return Err(RunError::about(
                sheet,
                format_args!("this is no sample sheet; {EXPECTED}"),
            ));
        }
        runs = above.into_iter().collect::<io::Result<_>>().about(sheet)?;
    } else if let Some(run) = above.iter().flatten().find(|run| run.files[0].is_file()) {
        return Err(RunError::about(sheet, format_args!("line {} is above the header", run.line)));
    }
    if runs.is_empty() {
        Err(RunError::about(sheet, "this sheet names no sample"))
    } else {
        Ok(runs)
    }
}

impl Columns {
    /// `None` unless `row` has headings for the name and for a file.
    fn by_header(row: &TableRow) -> Option<Self> {
        let plain = |cell: &[u8]| {
            let letters = cell.iter().filter(|byte| byte.is_ascii_alphanumeric());
            String::from_iter(letters.map(|&byte| char::from(byte.to_ascii_lowercase())))
        };
        let headings = Vec::from_iter(row.cells().map(plain));
        let column = |wanted: &&str| headings.iter().position(|heading| heading == wanted);
        let first = FIRST_HEADINGS.iter().find_map(column);
        let first =
            Vec::from_iter(first.into_iter().chain(OTHER_HEADINGS.iter().filter_map(column)));
        let name = NAME_HEADINGS.iter().find_map(column).filter(|_| !first.is_empty())?;
        Some(Self {
            name,
            first,
            second: SECOND_HEADINGS.iter().find_map(column),
            width: row.len(),
        })
    }

    fn by_position() -> Self {
        Self { name: 0, first: vec![1], second: Some(2), width: 3 }
    }

    fn run(&self, row: &TableRow) -> io::Result<Run> {
        let refuse = |cause: &str| Err(invalid(cause));
        let file =
            |&column: &usize| Some(row.cell(column)).filter(|cell| !is_gap(cell)).map(path_in);
        let mut firsts = self.first.iter().filter_map(file);
        let name = clean_name(row.cell(self.name));
        if row.cells().skip(self.width).any(|cell| !cell.is_empty()) {
            refuse("it has more cells than there are columns; quote any that holds a separator")
        } else if name.is_empty() {
            refuse("the sample has no name")
        } else if let Some(first) = firsts.next() {
            if firsts.next().is_some() {
                return refuse("it has reads of two kinds; give each a row and a name of its own");
            }
            let files = [first].into_iter().chain(self.second.iter().filter_map(file)).collect();
            let is_read = |column| {
                column == self.name || self.first.contains(&column) || self.second == Some(column)
            };
            let mut others =
                (0..row.len()).filter(|&column| !is_read(column)).map(|at| row.cell(at));
            Ok(Run { line: row.line, name, files, left_out: others.find(is_fastq).map(path_in) })
        } else {
            refuse(&format!("{name} has no file in fastq_1"))
        }
    }
}

fn is_fastq(name: &&[u8]) -> bool {
    let name = name.strip_suffix(b".gz").unwrap_or(name);
    name.ends_with(b".fq") || name.ends_with(b".fastq")
}

fn path_in(cell: &[u8]) -> PathBuf {
    let path = Path::new(OsStr::from_bytes(cell));
    let at_home = || Some(std::env::home_dir()?.join(path.strip_prefix("~").ok()?));
    at_home().unwrap_or_else(|| path.to_owned())
}

/// Where `path` leads from the folder of a sheet that is a file.
fn beside(sheet: &Source, path: &Path) -> Option<PathBuf> {
    let Source::Path(sheet) = sheet else { return None };
    Some(sheet.with_file_name("").join(path))
}

/// Fails unless all files exist. Relative paths start from the current folder; or from the sheet's,
/// if more of them lead somewhere from there.
fn find_files(runs: &mut [Run], sheet: &Source) -> Result<()> {
    let all = || runs.iter().flat_map(|run| &run.files);
    let from_sheet = all().filter_map(|file| beside(sheet, file)).filter(|file| file.exists());
    if from_sheet.count() > all().filter(|file| file.exists()).count() {
        for file in runs.iter_mut().flat_map(|run| &mut run.files) {
            *file = beside(sheet, file).expect("the sheet has a folder");
        }
    }
    let mut missing = Vec::new();
    for Run { line, name, files, .. } in runs {
        for (file, cause) in files.iter().filter_map(|file| Some((file, file.metadata().err()?))) {
            let file: String = file.to_string_lossy().chars().take(300).collect();
            let advice = if file.contains("://") { "; download it first" } else { "" };
            missing.push(format!("line {line} ({name}): {file}: {cause}{advice}"));
        }
    }
    if missing.len() > MOST_NAMED {
        let more = missing.drain(MOST_NAMED..).count();
        missing.push(format!("and {more} more"));
    }
    if missing.is_empty() { Ok(()) } else { Err(RunError::about(sheet, missing.join("; "))) }
}
