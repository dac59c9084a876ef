//! Named sets of a grammar's sentences. Those before the first name hold in all.

use super::syntax::{Source, excerpt};
use crate::error::Result;

/// Each has a graph of its own.
const MAX_CONTEXTS: usize = 64;

/// Follows a grammar's text from its start.
#[derive(Default)]
pub(super) struct Contexts {
    /// All so far.
    pub names: Vec<String>,
    /// Those of the sentences that come next.
    current: Vec<String>,
}

impl Contexts {
    pub fn begin(&mut self, names: &[&str], source: Source, offset: usize) -> Result<()> {
        self.current = names.iter().map(|&name| name.into()).collect();
        for name in &self.current {
            if !is_name(name) {
                let shown = excerpt(name);
                let message =
                    format!("\"{shown}\" cannot name a context; use letters, digits and `_`");
                return Err(source.fault(offset, message));
            }
            self.names.extend((!self.names.contains(name)).then(|| name.clone()));
        }
        if self.names.len() > MAX_CONTEXTS {
            let message = format!(
                "the grammar has over {MAX_CONTEXTS} contexts; use lists, or several grammars"
            );
            return Err(source.fault(offset, message));
        }
        Ok(())
    }

    /// Whether the sentences that come next are heard in the `wanted` one. Without one, all are.
    pub fn hold_in(&self, wanted: Option<&str>) -> bool {
        self.current.is_empty()
            || wanted.is_none_or(|name| self.current.iter().any(|own| own == name))
    }
}

/// Those in a phrase list's line such as `[quantity]` or `[quantity, confirm]`.
pub(super) fn heading(line: &str) -> Option<Vec<&str>> {
    let names =
        Vec::from_iter(line.strip_prefix('[')?.strip_suffix(']')?.split(',').map(str::trim));
    names.iter().all(|name| is_name(name)).then_some(names)
}

fn is_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'))
}
