//! Writes calls in Kraken 2's five columns.

use super::Taxa;
use super::vote::Calls;
use crate::bytes::push_number;
use crate::records::{Batch, pair_name};

/// Appends a line for each of the `calls` of a batch of `reads`. `mates` is 2 for pairs, else 1.
/// The columns are `C` or `U`, the name, the taxid, each mate's length, and `taxid:bases` for each
/// MEM that voted, or `0:0` for a read without one. A `|` separates the mates' lengths, and a `|:|`
/// their MEMs. With `use_names`, the taxid is written as `NAME (taxid N)`.
pub fn write_calls(
    out: &mut Vec<u8>,
    calls: &Calls,
    reads: &Batch,
    mates: usize,
    Taxa { tree, .. }: &Taxa,
    use_names: bool,
) {
    for (call, first) in calls.calls.iter().zip((0..).step_by(mates)) {
        out.extend_from_slice(if call.taxon.is_some() { b"C\t" } else { b"U\t" });
        let name = reads.name(first);
        out.extend_from_slice(if mates == 2 { pair_name(name) } else { name });
        if use_names {
            let name = call.taxon.map_or("unclassified", |taxon| &tree.nodes[taxon].name);
            ["\t", name, " (taxid"].iter().for_each(|part| out.extend_from_slice(part.as_bytes()));
            push_number(out, b' ', tree.id(call.taxon));
            out.push(b')');
        } else {
            push_number(out, b'\t', tree.id(call.taxon));
        }
        for (read, separator) in (first..first + mates).zip(*b"\t|") {
            push_number(out, separator, reads.bases_range(read).len() as u64);
        }
        let mut separator = b'\t';
        for read in first..first + mates {
            if read > first {
                out.extend_from_slice(b" |:|");
            }
            let own = calls.votes[call.votes.clone()]
                .iter()
                .filter(|vote| vote.is_cast && vote.span.read as usize == read);
            let mut evidence = own.map(|vote| (tree.id(vote.taxon), vote.span.len()));
            for (id, bases) in [evidence.next().unwrap_or((0, 0))].into_iter().chain(evidence) {
                push_number(out, std::mem::replace(&mut separator, b' '), id);
                push_number(out, b':', bases.into());
            }
        }
        out.push(b'\n');
    }
}
