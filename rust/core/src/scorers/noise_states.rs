//! The noise states that a pass may be in, and the few of them that it tries in each frame.

use std::ops::Range;
use std::sync::Arc;

use crate::acoustic::noise::NoiseModel;
use crate::search::{NoiseStep, Transitions};

/// A frame offers at most this many states, and none further than this behind the best.
const MAX_COLUMNS: usize = 3;
const NOISE_BEAM: f32 = 7.0;
const MAX_FOLLOWED: usize = 8;
const FOLLOWED_BEAM: f32 = 15.0;
/// The probability of passing between the site's states and the learned ones.
const CROSSING: f32 = 0.02;

/// One HMM whose states are on offer: a model's root, or the HMM under one of its states.
#[derive(Clone)]
pub struct Branch {
    pub model: Arc<NoiseModel>,
    pub parent: Option<usize>,
    pub nodes: Range<usize>,
    /// What the decoded path calls its first state.
    first_id: usize,
    log_prior: Vec<f32>,
    log_transitions: Vec<f32>,
}

impl Branch {
    /// The model's states are numbered from `first_id` on.
    pub fn new(model: &Arc<NoiseModel>, parent: Option<usize>, first_id: usize) -> Self {
        let (nodes, prior, transitions) = model.under(parent);
        let [log_prior, log_transitions] =
            [prior, transitions].map(|p| p.iter().map(|p| p.ln()).collect());
        Self {
            model: model.clone(),
            parent,
            first_id: first_id + nodes.start,
            nodes,
            log_prior,
            log_transitions,
        }
    }

    pub fn is(&self, model: &Arc<NoiseModel>, parent: Option<usize>) -> bool {
        Arc::ptr_eq(&self.model, model) && self.parent == parent
    }
}

/// A state on offer.
#[derive(Clone, Copy)]
pub struct Column {
    /// Its branch, among those of its frame; none once that branch is gone.
    pub branch: Option<usize>,
    pub state: usize,
    /// The score of its best path, had any speech been allowed in any frame.
    score: f32,
}

#[derive(Clone)]
pub struct NoiseStates {
    /// Best first. The search is offered the first few; the others may yet catch up.
    pub columns: Vec<Column>,
    offered: usize,
    earlier: Vec<Column>,
    pub step: NoiseStep,
}

impl Default for NoiseStates {
    fn default() -> Self {
        Self {
            columns: vec![Column { branch: None, state: 0, score: 0.0 }],
            offered: 1,
            earlier: Vec::new(),
            step: NoiseStep {
                sources: vec![Transitions::default()],
                ids: Vec::new(),
                ranked: true,
            },
        }
    }
}

/// How the noise moves among one branch or two.
struct Moves {
    log_share: f32,
    log_stay: f32,
    log_cross: f32,
}

impl Moves {
    fn among(branches: usize) -> Self {
        let [log_share, log_stay] =
            if branches > 1 { [0.5f32.ln(), (1.0 - CROSSING).ln()] } else { [0.0; 2] };
        Self { log_share, log_stay, log_cross: CROSSING.ln() }
    }

    /// Across a boundary, where `from` has lost its branch, an HMM is entered by its prior: the
    /// factor π_N of eqs. 13 to 17, whose other factors are the word graph's arcs.
    fn log_probability(&self, from: &Column, to: &Column, branch: &Branch) -> f32 {
        match from.branch {
            None => branch.log_prior[to.state] + self.log_share,
            Some(_) if from.branch != to.branch => branch.log_prior[to.state] + self.log_cross,
            Some(_) => {
                branch.log_transitions[from.state * branch.nodes.len() + to.state] + self.log_stay
            }
        }
    }
}

impl NoiseStates {
    /// The branches have changed: `moved` gives each old one's new place, if it has one.
    pub fn rebranch(&mut self, moved: impl Fn(usize) -> Option<usize>) {
        self.columns.iter_mut().for_each(|column| column.branch = column.branch.and_then(&moved));
    }

    /// Those that the search was last offered, or the first `least` if they are more.
    pub fn likeliest(&self, least: usize) -> impl Iterator<Item = &Column> {
        self.columns.iter().take(self.offered.max(least))
    }

    /// Offers the search only the states that could explain the frame whatever was said, by `fit`,
    /// which is `f32::MIN` for those that were not worth scoring.
    pub fn choose<'a>(
        &mut self,
        most: usize,
        branches: usize,
        branch: impl Fn(usize) -> &'a Branch,
        fit: impl Fn(usize, usize) -> f32,
    ) {
        std::mem::swap(&mut self.earlier, &mut self.columns);
        let (earlier, columns) = (&self.earlier, &mut self.columns);
        let of =
            |column: &Column| branch(column.branch.expect("this frame's branches are all there"));
        let moves = Moves::among(branches);
        let moving = |from: &Column, to: &Column| moves.log_probability(from, to, of(to));
        columns.clear();
        for index in 0..branches {
            for state in 0..branch(index).nodes.len() {
                let (column, fit) =
                    (Column { branch: Some(index), state, score: 0.0 }, fit(index, state));
                if fit == f32::MIN {
                    continue;
                }
                let reached = earlier
                    .iter()
                    .map(|from| from.score + moving(from, &column))
                    .fold(f32::MIN, f32::max);
                columns.push(Column { score: reached + fit, ..column });
            }
        }
        let best = columns.iter().map(|column| column.score).fold(f32::MIN, f32::max);
        columns.iter_mut().for_each(|column| column.score -= best);
        columns.retain(|column| column.score >= -FOLLOWED_BEAM);
        columns.sort_by(|a, b| b.score.total_cmp(&a.score));
        columns.truncate(MAX_FOLLOWED);
        let close =
            columns.iter().take(MAX_COLUMNS.min(most)).filter(|column| column.score >= -NOISE_BEAM);
        let offered_before = std::mem::replace(&mut self.offered, close.count());

        self.step.sources[0]
            .fill(offered_before, self.offered, |i, j| moving(&earlier[i], &columns[j]));
        self.step.ids.clear();
        self.step.ids.extend(
            columns[..self.offered]
                .iter()
                .map(|column| (of(column).first_id + column.state) as u32),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::mixture::Mixtures;

    #[test]
    fn moves_sum_to_one_within_a_branch_and_across_a_boundary() {
        let densities = Mixtures::single(1, [(&[0.0][..], &[1.0][..]); 2].into_iter());
        let model = Arc::new(NoiseModel::flat(densities, vec![0.3, 0.7], vec![0.9, 0.1, 0.4, 0.6]));
        let branches = [Branch::new(&model, None, 0), Branch::new(&model, Some(1), 0)];
        for count in [1, 2] {
            let columns = (0..count).flat_map(|b| {
                (0..branches[b].nodes.len()).map(move |state| Column {
                    branch: Some(b),
                    state,
                    score: 0.0,
                })
            });
            for from in columns.clone().chain([Column { branch: None, state: 5, score: 0.0 }]) {
                let moving = |to: Column| {
                    Moves::among(count)
                        .log_probability(&from, &to, &branches[to.branch.unwrap()])
                        .exp()
                };
                assert!((columns.clone().map(moving).sum::<f32>() - 1.0).abs() < 1e-6);
            }
        }
    }
}
