//! ROVER (Fiscus): sentences are aligned into a network of words, and each slot is put to the vote.

/// The costs of NIST's aligner. A slot that another sentence has passed is cheap to take with
/// a new word, and all but free to pass.
const SUBSTITUTION: u32 = 4000;
const SUBSTITUTION_FOR_GAP: u32 = 1000;
const GAP: u32 = 3000;
const SHARED_GAP: u32 = 1;

/// For each sentence so far, the place of its word in this slot, if it has one.
type Slot = Vec<Option<usize>>;

/// For each word that wins its slot: the sentences that voted for it, and its place in each.
/// A tie goes to the earliest sentence.
pub fn vote(sentences: &[Vec<usize>]) -> Vec<Vec<(usize, usize)>> {
    let mut network = Vec::new();
    for count in 0..sentences.len() {
        network = align(network, &sentences[..count], &sentences[count]);
    }
    let winners = |slot: &Slot| {
        let word = |voter: usize| slot[voter].map(|place| sentences[voter][place]);
        let backers = |voter| (0..slot.len()).filter(move |&other| word(other) == word(voter));
        let first = (0..slot.len()).rev().max_by_key(|&voter| backers(voter).count())?;
        backers(first).map(|voter| Some((voter, slot[voter]?))).collect()
    };
    network.iter().filter_map(winners).collect()
}

#[derive(Clone, Copy)]
enum Move {
    Both,
    Pass,
    Insert,
}

/// Adds `sentence` to the network of the `earlier` ones, at the least cost.
fn align(mut network: Vec<Slot>, earlier: &[Vec<usize>], sentence: &[usize]) -> Vec<Slot> {
    let width = sentence.len() + 1;
    let mut costs: Vec<_> = (0..width as u32).map(|words| words * GAP).collect();
    let mut moves = vec![Move::Insert; width];
    for slot in &network {
        let words: Vec<_> =
            slot.iter().zip(earlier).filter_map(|(place, own)| Some(own[(*place)?])).collect();
        let (pass, swap) = if words.len() < slot.len() {
            (SHARED_GAP, SUBSTITUTION_FOR_GAP)
        } else {
            (GAP, SUBSTITUTION)
        };
        let mut diagonal = costs[0];
        costs[0] += pass;
        moves.push(Move::Pass);
        for (column, word) in (1..).zip(sentence) {
            let both = diagonal + if words.contains(word) { 0 } else { swap };
            let ways = [
                (both, Move::Both),
                (costs[column] + pass, Move::Pass),
                (costs[column - 1] + GAP, Move::Insert),
            ];
            let (cost, way) = ways.into_iter().min_by_key(|way| way.0).expect("there are three");
            diagonal = std::mem::replace(&mut costs[column], cost);
            moves.push(way);
        }
    }

    let (mut column, mut aligned) = (sentence.len(), Vec::new());
    while !network.is_empty() || column > 0 {
        let way = moves[network.len() * width + column];
        let slot = if let Move::Insert = way { None } else { network.pop() };
        let place = if let Move::Pass = way { None } else { Some(column - 1) };
        column = place.unwrap_or(column);
        aligned.push([slot.unwrap_or_else(|| vec![None; earlier.len()]), vec![place]].concat());
    }
    aligned.reverse();
    aligned
}
