//! A perceptron of one hidden layer: y = V·tanh(Wx + b) + Ux + c.

/// No fit gives a weight as large, and sums of smaller ones stay finite.
const MAX_WEIGHT: f32 = 1e4;

pub struct Perceptron {
    /// The units' biases, then their weights for each input, so that all are summed side by side.
    hidden: Vec<Vec<f32>>,
    /// A row for each output: its bias, then a weight for each unit, then one for each input.
    outputs: Vec<Vec<f32>>,
}

impl Perceptron {
    /// From a row for each unit and each output. None unless they suit so many inputs.
    pub fn new(inputs: usize, hidden: Vec<Vec<f32>>, outputs: Vec<Vec<f32>>) -> Option<Self> {
        let suit = |rows: &[Vec<f32>], inputs: usize| {
            rows.iter().all(|row| row.len() == 1 + inputs)
                && rows.iter().flatten().all(|weight| weight.abs() < MAX_WEIGHT)
        };
        let column = |at| hidden.iter().map(|row| row[at]).collect();
        (suit(&hidden, inputs) && suit(&outputs, hidden.len() + inputs))
            .then(|| Self { hidden: (0..=inputs).map(column).collect(), outputs })
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    pub fn apply(&self, x: &[f32]) -> Vec<f32> {
        let affine = |row: &[f32], x: &[f32]| {
            row[0] + row[1..].iter().zip(x).map(|(w, x)| w * x).sum::<f32>()
        };
        let mut both = self.hidden[0].clone();
        for (weights, x) in self.hidden[1..].iter().zip(x) {
            both.iter_mut().zip(weights).for_each(|(sum, w)| *sum += w * x);
        }
        // tanh, by the cheaper exponential
        both.iter_mut().for_each(|sum| *sum = 2.0 * sigmoid(2.0 * *sum) - 1.0);
        both.extend(x);
        self.outputs.iter().map(|row| affine(row, &both)).collect()
    }
}

pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}
