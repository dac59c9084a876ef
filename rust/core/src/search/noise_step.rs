//! How the noise moves from one frame's columns to the next one's.

use super::{DEAD, Token};

/// Most frames offer no more states than this.
pub const FEW: usize = 3;

/// One source's moves, from its states in the last frame to its states in this one. The two lists
/// may differ in length, as at a boundary of the noise tree; before the first frame there is one.
#[derive(Clone, Debug, Default)]
pub struct Transitions {
    after: usize,
    /// Where each earlier state's arcs end.
    ends: Vec<u32>,
    arcs: Vec<(u32, f32)>,
    /// The same as a table, `before × FEW`, if there are so few states after.
    few: Vec<[f32; FEW]>,
}

impl Transitions {
    /// Sets ln a(i → j) for all pairs; −∞ forbids a move.
    pub fn fill(
        &mut self,
        before: usize,
        after: usize,
        log_probability: impl Fn(usize, usize) -> f32,
    ) {
        self.after = after;
        self.ends.clear();
        self.arcs.clear();
        self.few.clear();
        for i in 0..before {
            let first = self.arcs.len();
            let arcs = (0..after).map(|j| (j as u32, log_probability(i, j)));
            self.arcs.extend(arcs.filter(|arc| arc.1 > f32::NEG_INFINITY));
            self.ends.push(self.arcs.len() as u32);
            if after <= FEW {
                let mut row = [f32::NEG_INFINITY; FEW];
                self.arcs[first..].iter().for_each(|&(j, weight)| row[j as usize] = weight);
                self.few.push(row);
            }
        }
    }
}

/// The noise in one frame. Columns count through the sources' states, the last source fastest.
#[derive(Clone, Debug, Default)]
pub struct NoiseStep {
    pub sources: Vec<Transitions>,
    /// The scorer's name for each column, which the decoded path reports.
    pub ids: Vec<u32>,
    /// The first column is the likeliest, and may follow any other.
    pub ranked: bool,
}

impl NoiseStep {
    /// One column that never changes, for scorers without a noise HMM.
    pub fn steady() -> Self {
        Self { sources: Vec::new(), ids: vec![0], ranked: false }
    }

    /// Paths far behind need not try any noise state but the likeliest.
    pub(super) fn runners_up_beam_share(&self) -> f32 {
        if self.ranked { 0.6 } else { 1.0 }
    }

    /// A step after this one, in which no source moves.
    pub fn unchanged(&self) -> Self {
        Self {
            sources: Vec::new(),
            ids: if self.ids.is_empty() { vec![0] } else { self.ids.clone() },
            ranked: false,
        }
    }

    /// The best token for each new column.
    #[inline(always)]
    pub(super) fn advance<'a>(
        &self,
        row: &'a [Token],
        few: &'a mut [Token; FEW],
        scratch: &'a mut [Vec<Token>; 2],
    ) -> &'a [Token] {
        match &self.sources[..] {
            [] => row,
            [only] if only.arcs.len() == 1 && only.after == 1 && row.len() == 1 => {
                few[0] = Token { score: row[0].score + only.arcs[0].1, ..row[0] };
                &few[..1]
            }
            [only] if only.after <= FEW => {
                *few = [DEAD; FEW];
                for (token, weights) in row.iter().zip(&only.few) {
                    for (held, weight) in few.iter_mut().zip(weights) {
                        let moved = Token { score: token.score + weight, ..*token };
                        *held =
                            std::hint::select_unpredictable(moved.score > held.score, moved, *held);
                    }
                }
                &few[..only.after]
            }
            _ => self.advance_in_turn(row, scratch),
        }
    }

    /// One source at a time.
    fn advance_in_turn<'a>(
        &self,
        row: &'a [Token],
        scratch: &'a mut [Vec<Token>; 2],
    ) -> &'a [Token] {
        let [to, from] = scratch;
        let mut inner = row.len();
        for (index, source) in self.sources.iter().enumerate() {
            std::mem::swap(&mut *from, &mut *to);
            let from = if index == 0 { row } else { &from[..] };
            let before = source.ends.len();
            inner = if index + 1 == self.sources.len() { 1 } else { inner / before };
            to.clear();
            let mut rest = from;
            while let Some((from, later)) = rest.split_at_checked(before * inner) {
                rest = later;
                let first = to.len();
                to.resize(first + source.after * inner, DEAD);
                source.relax(from, &mut to[first..], inner);
            }
        }
        to
    }
}

impl Transitions {
    /// Each state of this source spans `inner` columns.
    #[inline]
    fn relax(&self, from: &[Token], to: &mut [Token], inner: usize) {
        let mut first = 0;
        for (i, &end) in self.ends.iter().enumerate() {
            for (k, token) in from[i * inner..][..inner].iter().enumerate() {
                if token.score > DEAD.score {
                    for &(j, log_probability) in &self.arcs[first..end as usize] {
                        let (held, score) =
                            (&mut to[j as usize * inner + k], token.score + log_probability);
                        *held = if score > held.score { Token { score, ..*token } } else { *held };
                    }
                }
            }
            first = end as usize;
        }
    }
}
