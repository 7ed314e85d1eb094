//! Finds and loads the files that say which taxon each record is.

use std::ffi::OsString;
use std::path::Path;

use super::Job;
use super::files::{are_one, with_suffix};
use crate::bwt::Names;
use crate::error::{Error, Result};
use crate::progress::Counter;
use crate::stream::Source;
use crate::taxa::{Dump, Taxa};

/// Found before the index is loaded, so that a missing one shows at once.
pub struct TaxaFiles {
    table: Source,
    /// The nodes, the names, and perhaps the merged taxids; or none.
    dump: Vec<Source>,
}

impl Job {
    pub fn find_taxa(
        &mut self,
        table: &Path,
        taxonomy: Option<&Path>,
        reads: &[Source],
    ) -> Result<TaxaFiles> {
        let mut names = vec![OsString::from(table)];
        if let Some(folder) = taxonomy {
            if folder.is_file() {
                return Err(Error::about(
                    folder.display(),
                    "--taxonomy takes the folder that has nodes.dmp and names.dmp",
                ));
            }
            let [nodes, taxon_names, merged] =
                ["nodes.dmp", "names.dmp", "merged.dmp"].map(|name| {
                    let plain = folder.join(name);
                    Some(with_suffix(&plain, ".gz"))
                        .filter(|packed| !plain.exists() && packed.exists())
                        .unwrap_or(plain)
                });
            names.extend([nodes.into(), taxon_names.into()]);
            names.extend(merged.exists().then(|| merged.into()));
        }
        let mut dump = self.files.sources(&names)?;
        let table = dump.remove(0);
        if reads.iter().any(|reads| *reads == table || are_one(reads, &table)) {
            return Err(Error::Usage(format!(
                "the taxa and the reads cannot both come from {table}"
            )));
        }
        Ok(TaxaFiles { table, dump })
    }
}

impl TaxaFiles {
    pub fn load(&self, names: &Names) -> Result<Taxa> {
        let open = |source: &Source| source.open(1, &Counter::default());
        let dump = match &self.dump[..] {
            [nodes, names, merged @ ..] => Some(Dump {
                nodes: open(nodes)?,
                names: open(names)?,
                merged: merged.first().map(open).transpose()?,
            }),
            _ => None,
        };
        Taxa::read(open(&self.table)?, dump, names)
    }
}
