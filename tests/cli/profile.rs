//! `profile`, on samples of random genomes whose depths are known.

use fastrand::Rng;

use crate::shell::Shell;

const GENOME: usize = 200_000;
const PLASMID: usize = 8000;

/// An index `db` of the species a to d. The first two have a plasmid, and c has a relative, `kin`.
struct World {
    shell: Shell,
    rng: Rng,
    genomes: [Vec<u8>; 4],
    kin: Vec<u8>,
}

impl World {
    fn new() -> Self {
        let mut rng = Rng::with_seed(5);
        let mut random = |length| Vec::from_iter((0..length).map(|_| b"ACGT"[rng.usize(..4)]));
        let mut genomes = [(); 4].map(|()| random(GENOME));
        let plasmid = random(PLASMID);
        genomes[..2].iter_mut().for_each(|genome| genome[..PLASMID].copy_from_slice(&plasmid));
        let mut world = Self { shell: Shell::new(), rng, genomes, kin: Vec::new() };
        world.kin = world.mutated(world.genomes[2].clone(), 0.02);
        let kin = world.kin.clone();
        let records =
            world.genomes.clone().into_iter().chain([kin]).zip(["a", "b", "c", "d", "kin"]);
        world.prepare("db", records.collect());
        world
    }

    fn prepare(&self, index: &str, records: Vec<(Vec<u8>, &str)>) {
        let (mut fasta, mut taxa) = (String::new(), String::new());
        for (number, (bases, species)) in records.into_iter().enumerate() {
            fasta += &format!(">r{number}\n{}\n", bases.escape_ascii());
            taxa += &format!("r{number}\td__Bacteria;g__G;s__G {species}\n");
        }
        self.shell.write("all.fa", fasta);
        self.shell.write("all.tsv", taxa);
        self.shell.run(&format!("$K prepare -q --taxa all.tsv -o {index} all.fa")).gives("");
    }

    fn mutated(&mut self, mut bases: Vec<u8>, rate: f64) -> Vec<u8> {
        for base in &mut bases {
            if self.rng.f64() < rate {
                *base = *b"ACGT"
                    .iter()
                    .filter(|other| *other != base)
                    .nth(self.rng.usize(..3))
                    .unwrap();
            }
        }
        bases
    }

    /// Pieces of so many bases from each genome, to its depth.
    fn pieces(&mut self, sources: &[(&[u8], f64)], length: usize) -> Vec<Vec<u8>> {
        let mut pieces = Vec::new();
        for (genome, depth) in sources {
            for _ in 0..(depth * genome.len() as f64) as usize / length {
                pieces.push(genome[self.rng.usize(..genome.len() - length)..][..length].to_vec());
            }
        }
        pieces
    }

    fn write(&mut self, name: &str, reads: impl IntoIterator<Item = Vec<u8>>, errors: f64) {
        let record =
            |(number, read)| format!(">r{number}\n{}\n", self.mutated(read, errors).escape_ascii());
        let fasta = String::from_iter(reads.into_iter().enumerate().map(record));
        self.shell.write(name, fasta);
    }

    /// Asserts that the rows are these species with these statuses, at about these depths.
    #[track_caller]
    fn finds(&self, arguments: &str, expected: &[(&str, &str, f64)]) -> Vec<Vec<String>> {
        let table = self.shell.run(&format!("$K profile {arguments}")).succeeds().stdout();
        let rows = Vec::from_iter(
            table.lines().skip(1).map(|row| Vec::from_iter(row.split('\t').map(str::to_owned))),
        );
        let is_right = |(row, (species, status, depth)): (&Vec<String>, &(&str, &str, f64))| {
            let is_near = (row[5].parse::<f64>().unwrap() / depth - 1.0).abs() < 0.25;
            row[1] == format!("G {species}") && row[3] == *status && is_near
        };
        assert!(rows.len() == expected.len() && rows.iter().zip(expected).all(is_right), "{table}");
        rows
    }
}

#[test]
fn species_are_found_at_their_depths_and_a_plasmid_is_none() {
    let mut world = World::new();
    let [a, _, c, d] = world.genomes.clone();
    let strain = world.mutated(d, 0.02);
    let foreign = [&a[..PLASMID], &world.mutated(c.clone(), 0.75)[PLASMID..]].concat();
    for (length, errors) in [(150, 0.01), (2000, 0.04)] {
        let reads = world.pieces(&[(&c, 8.0), (&strain, 3.0), (&foreign, 5.0)], length);
        world.write("s.fa", reads, errors);
        let rows =
            world.finds("--stats s.json db s.fa", &[("c", "present", 8.0), ("d", "present", 3.0)]);
        let figure = |cell: &String| cell.parse::<f64>().unwrap();
        assert!(rows[0][0] == "s" && (figure(&rows[0][4]) - 72.7).abs() < 3.0, "{rows:?}");
        assert!(figure(&rows[0][6]) > 99.7 && (figure(&rows[1][6]) - 98.0).abs() < 0.4, "{rows:?}");
        let stats = world.shell.json("s.json");
        assert!((stats["unexplained"].as_f64().unwrap() - 5.0 / 16.0).abs() < 0.06, "{stats}");
        assert!((stats["read_identity"].as_f64().unwrap() + errors - 1.0).abs() < 0.004, "{stats}");
    }
}

#[test]
fn rows_do_not_depend_on_threads_duplicates_or_strains() {
    let mut world = World::new();
    let [a, b, ..] = world.genomes.clone();
    let reads = world.pieces(&[(&a, 200.0), (&b, 0.3)], 150);
    world.write("s.fa", reads, 0.01);
    let expected = [("a", "present", 200.0), ("b", "present", 0.3)];
    let rows = world.finds("-t 1 db <s.fa", &expected);
    for arguments in ["-t 3 db <s.fa", "-M db < <(cat s.fa s.fa)", "--taxa all.tsv db <s.fa"] {
        assert_eq!(world.finds(arguments, &expected), rows);
    }
    let mut strains = Vec::from_iter((0..20).map(|_| (world.mutated(b.clone(), 0.003), "b")));
    strains.push((a, "a"));
    world.prepare("many", strains);
    let length: usize = world.finds("many s.fa", &expected)[1][9].parse().unwrap();
    assert!(length.abs_diff(GENOME) < GENOME / 10, "{length}");
}

#[test]
fn the_depths_of_several_strains_add_up() {
    let mut world = World::new();
    let strains = [(); 3].map(|()| world.mutated(world.genomes[0].clone(), 0.008));
    world.prepare("three", Vec::from(strains.clone().map(|strain| (strain, "a"))));
    let reads = world.pieces(&strains.each_ref().map(|strain| (&strain[..], 4.0)), 150);
    world.write("s.fa", reads, 0.01);
    world.finds("three s.fa", &[("a", "present", 12.0)]);
}

#[test]
fn close_kin_are_both_listed_if_both_are_there() {
    let mut world = World::new();
    let (c, kin) = (world.genomes[2].clone(), world.kin.clone());
    for depths in [[6.0, 4.0], [10.0, 1.0]] {
        let reads = world.pieces(&[(&c, depths[0]), (&kin, depths[1])], 150);
        world.write("s.fa", reads, 0.005);
        world.finds("db s.fa", &[("c", "present", depths[0]), ("kin", "present", depths[1])]);
    }
}

#[test]
fn overlapping_mates_and_duplicates_with_errors_are_no_depth() {
    let mut world = World::new();
    let d = world.genomes[3].clone();
    let pieces = world.pieces(&[(&d, 0.2)], 200);
    let twice = || pieces.iter().chain(&pieces);
    let complement = |base: &u8| b"TGCA"[b"ACGT".iter().position(|own| own == base).unwrap()];
    world.write("1.fa", twice().map(|piece| piece[..150].to_vec()), 0.002);
    world.write(
        "2.fa",
        twice().map(|piece| piece[50..].iter().rev().map(complement).collect()),
        0.002,
    );
    // Each piece has 300 bases in reads.
    let rows = world.finds("db -1 1.fa -2 2.fa", &[("d", "present", 0.3)]);
    assert!(rows[0][6].parse::<f64>().unwrap() > 99.0, "{rows:?}");
}

#[test]
fn what_the_reads_cannot_tell_is_said() {
    let mut world = World::new();
    let [.., c, d] = world.genomes.clone();
    let reads = world.pieces(&[(&d, 0.025)], 2500);
    world.write("few.fa", reads, 0.0);
    world.finds("db few.fa", &[("d", "unsure", 0.025)]);
    world.shell.run("$K profile db few.fa").warns_once("2 reads (5.00 kbp) are too few");
    world
        .shell
        .run("$K profile --mpa m db </dev/null | wc -l; tail -n 1 m")
        .warns_once("too few")
        .prints("1\nUNCLASSIFIED\t-1\t100.0\t\n");

    // This strain takes the bases of c and of its kin in turns.
    let between = Vec::from_iter((0..GENOME).map(|at| [c[at], world.kin[at]][at / 500 % 2]));
    let reads = world.pieces(&[(&between, 5.0)], 150);
    world.write("between.fa", reads, 0.01);
    let table = world.shell.run("$K profile db between.fa | tail -n +2 | cut -f 2,4,11").stdout();
    assert!(["G c\tpresent\tG kin\n", "G kin\tpresent\tG c\n"].contains(&&table[..]), "{table}");

    world.shell.run("$K profile v1 few.fa").fails(2, &["holds no taxa"]);
}

#[test]
fn a_study_has_each_samples_rows_and_metaphlans_profile() {
    let mut world = World::new();
    let [_, _, c, d] = world.genomes.clone();
    for (name, sources) in
        [("x.fa", [(&c[..], 1.0), (&d[..], 3.0)]), ("y.fa", [(&c, 2.0), (&d, 0.0)])]
    {
        let reads = world.pieces(&sources, 150);
        world.write(name, reads, 0.01);
    }
    let shell = world.shell;
    shell.write("sheet.csv", "sample,fastq_1,fastq_2\nx,x.fa,\ny,y.fa,\n");
    let apart =
        shell.run("$K profile -q --mpa x.txt db x.fa; $K profile -q db y.fa | tail -n +2").stdout();
    shell.run("$K profile -q --samples sheet.csv db").gives(&apart);
    shell
        .run("$K profile -q --samples sheet.csv --out-dir o db; cmp x.txt o/x.mpa.txt")
        .gives(apart);
    shell.run("$K profile -q db y.fa | cmp - o/y.profile.tsv; tail -n +3 o/y.mpa.txt").gives(
        "#SampleID\ty\n#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n\
        k__Bacteria\t2\t100.00000\t\nk__Bacteria|g__G\t2|3\t100.00000\t\nk__Bacteria|g__G|s__G_c\t2|3|6\t100.00000\t\n",
    );
    shell.run("$K profile --samples sheet.csv --mpa m db").fails(2, &["--out-dir"]);
}
