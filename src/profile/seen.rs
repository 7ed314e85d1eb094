//! What is kept of the reads that hold a k-mer.
//!
//! Nothing in it depends on the order of the reads, so no result depends on the threads. Only
//! [`Seen::sightings`] changes if a read comes again.

/// The ways in which a read can lie over a k-mer, as far as they are told apart.
pub const PLACEMENTS: u32 = u64::BITS;

/// One sampled k-mer in one read or pair.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sighting {
    /// The lesser of the k-mer's two strands, with two bits for a base.
    pub kmer: u64,
    pub witness: Witness,
    /// The k-mer's strand and its offset in the read, modulo [`PLACEMENTS`]. Duplicates from PCR
    /// start alike, and so agree in this whatever their errors.
    pub placement: u8,
}

/// A read that holds a k-mer. From the high bits down: a hash of the read in 18 bits, the number of
/// its sampled k-mers as a size class in 6, and a hash of the k-mer's *flank* in 8. That is the
/// bases that follow the k-mer, and its hash is 0 if the read ends too soon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Witness(u32);

/// Numbers of k-mers below this are their own size class.
const EXACT_SIZES: u32 = 16;
/// The further size classes for each doubling.
const CLASSES_IN_DOUBLING: f64 = 4.0;

impl Witness {
    /// A read with this `hash` and so many sampled `kmers`, before its flank is known.
    pub fn of_read(hash: u32, kmers: usize) -> Self {
        let class = match kmers as u32 {
            few @ ..EXACT_SIZES => few,
            many => {
                let doublings = (f64::from(many) / f64::from(EXACT_SIZES)).log2();
                (EXACT_SIZES + (doublings * CLASSES_IN_DOUBLING).round() as u32).min(63)
            }
        };
        Self(hash >> 14 << 14 | class << 8)
    }

    pub fn with_flank(self, flank: u8) -> Self {
        Self(self.0 | u32::from(flank))
    }

    pub fn with_flank_of(self, other: Self) -> Self {
        self.with_flank(other.0 as u8)
    }

    /// What all k-mers of one read have in common, and two reads seldom do.
    pub fn read(self) -> Self {
        Self(self.0 >> 8 << 8)
    }

    /// About the number of sampled k-mers in the read, whether or not the index has them.
    pub fn kmers(self) -> f64 {
        match self.0 >> 8 & 63 {
            few @ ..EXACT_SIZES => few.into(),
            class => {
                f64::from(EXACT_SIZES)
                    * (f64::from(class - EXACT_SIZES) / CLASSES_IN_DOUBLING).exp2()
            }
        }
    }

    fn flank(self) -> Option<u8> {
        Some(self.0 as u8).filter(|&flank| flank != 0)
    }
}

/// A k-mer of the index, and the reads that hold it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Seen {
    pub kmer: u64,
    /// A bit for each [`Sighting::placement`] that has occurred; none in an empty slot.
    pub placements: u64,
    /// The least and the greatest witness, which are two reads taken at random.
    pub witnesses: [Witness; 2],
    /// The number of reads, duplicates included.
    pub sightings: u32,
    /// The number of the set of species that have the k-mer.
    pub owners: u32,
}

impl Seen {
    pub fn first(Sighting { kmer, witness, placement }: Sighting, owners: u32) -> Self {
        Self { kmer, placements: 1 << placement, witnesses: [witness; 2], sightings: 1, owners }
    }

    #[inline(always)]
    pub fn add(&mut self, Sighting { witness, placement, .. }: Sighting) {
        self.placements |= 1 << placement;
        self.witnesses = [self.witnesses[0].min(witness), self.witnesses[1].max(witness)];
        self.sightings = self.sightings.saturating_add(1);
    }

    /// The number of distinct placements, which is about that of the reads without their
    /// duplicates, until it nears [`PLACEMENTS`].
    pub fn count(&self) -> usize {
        self.placements.count_ones() as usize
    }

    /// Whether the two witnesses have the same flank; `None` unless they are two reads that both
    /// have one. They differ by errors of sequencing alone, however far the strain is from the index.
    pub fn flanks_agree(&self) -> Option<bool> {
        let [one, other] = self.witnesses;
        let are_two = self.count() > 1 && one.read() != other.read();
        one.flank().zip(other.flank()).filter(|_| are_two).map(|(one, other)| one == other)
    }
}
