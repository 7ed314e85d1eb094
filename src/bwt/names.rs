//! The records of an index, and places in them.

/// Where a suffix starts. String `2i` is record `i`, and `2i + 1` its reverse complement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub string: u64,
    pub offset: u64,
}

/// The records' names and lengths, in the order in which they were indexed.
#[derive(Default)]
pub struct Names {
    text: Vec<u8>,
    /// For each record: where its name starts and ends, and its length.
    records: Vec<(usize, usize, u64)>,
    bases: u64,
    pub longest: u64,
}

impl Names {
    pub fn push(&mut self, name: &[u8], length: u64) {
        self.records.push((self.text.len(), self.text.len() + name.len(), length));
        self.text.extend_from_slice(name);
        self.bases = self.bases.saturating_add(length);
        self.longest = self.longest.max(length);
    }

    pub fn records_and_bases(&self) -> (u64, u64) {
        (self.records.len() as u64, self.bases)
    }

    /// The name and length of the record that `string` is a strand of.
    pub fn of_string(&self, string: u64) -> Option<(&[u8], u64)> {
        let &(start, end, length) = self.records.get(usize::try_from(string / 2).ok()?)?;
        Some((&self.text[start..end], length))
    }
}
