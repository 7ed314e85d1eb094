//! Writes the reads themselves, sorted by whether they have a call, as Kraken 2 does.

use super::Taxa;
use super::tree::Taxon;
use super::vote::Calls;
use crate::bytes::{parse_number, push_number};
use crate::records::Batch;
use crate::stream::Outgoing;

/// Where a sample's reads go. Each route has the numbers of the outputs for first and second mates.
#[derive(Clone, Copy)]
pub struct Copies<'a> {
    pub classified: Option<[usize; 2]>,
    pub unclassified: Option<[usize; 2]>,
    /// The clades whose reads go to `classified`; if there are none, all do.
    pub clades: &'a [Taxon],
}

impl Copies<'_> {
    /// Appends each read of a batch to its output, if it has one. `mates` is 2 for pairs, else 1. A
    /// read with a call gets its taxid at the end of its header.
    pub fn write(
        self,
        outs: &mut [Outgoing],
        calls: &Calls,
        reads: &Batch,
        mates: usize,
        taxa: &Taxa,
    ) {
        let is_wanted =
            |taxon| self.clades.is_empty() || taxa.tree.is_within_any(taxon, self.clades);
        let mut remark = Vec::new();
        for (call, first) in calls.calls.iter().zip((0..).step_by(mates)) {
            let routed = |route: [usize; 2]| (first..first + mates).zip(route);
            match (call.taxon, self.classified, self.unclassified) {
                (None, _, Some(route)) => {
                    routed(route).for_each(|(read, out)| reads.write_copy(read, &mut outs[out]))
                }
                (Some(taxon), Some(route), _) if is_wanted(taxon) => {
                    remark.splice(.., *b" kraken:taxid");
                    push_number(&mut remark, b'|', taxa.tree.id(call.taxon));
                    routed(route).for_each(|(read, out)| {
                        reads.spell_out(read, &remark, &mut outs[out].bytes)
                    });
                }
                _ => {}
            }
        }
    }
}

impl Taxa {
    /// The taxon that has this taxid, or else this name in either case. A rank's prefix, such as
    /// `g__`, is ignored. The error says why there is no one such taxon.
    pub fn find(&self, wanted: &str) -> Result<Taxon, String> {
        let (nodes, wanted) = (&self.tree.nodes, wanted.trim());
        let bare = wanted.split_once("__").map_or(wanted, |(_, name)| name);
        let tests: [&dyn Fn(&Taxon) -> bool; 3] = [
            &|&taxon| Some(nodes[taxon].id) == parse_number(wanted.as_bytes()),
            &|&taxon| nodes[taxon].name == wanted,
            &|&taxon| {
                nodes[taxon].name.replace('_', " ").eq_ignore_ascii_case(&bare.replace('_', " "))
            },
        ];
        let found = tests.map(|test| Vec::from_iter((0..nodes.len()).filter(test)));
        match found.iter().find(|found| !found.is_empty()).map(Vec::as_slice) {
            Some(&[taxon]) => Ok(taxon),
            Some(several) => {
                let described =
                    Vec::from_iter(several.iter().map(|&taxon| self.tree.describe(taxon)));
                Err(format!("it may be {}; give the taxid", described.join(" or ")))
            }
            None => Err("no taxon has that name or taxid; `info --genomes` lists some".to_owned()),
        }
    }
}
