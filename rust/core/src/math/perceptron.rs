//! A perceptron of one hidden layer: y = V·tanh(Wx + b) + Ux + c.

use serde::Deserialize;

#[derive(Deserialize)]
pub struct Perceptron {
    /// A row for each unit: its bias, then a weight for each input.
    hidden: Vec<Vec<f32>>,
    /// A row for each output: its bias, then a weight for each unit, then one for each input.
    outputs: Vec<Vec<f32>>,
}

impl Perceptron {
    pub fn inputs(&self) -> usize {
        self.hidden.first().map_or(0, |row| row.len().saturating_sub(1))
    }

    pub fn apply(&self, x: &[f32]) -> Vec<f32> {
        debug_assert_eq!(x.len(), self.inputs());
        let affine = |row: &[f32], x: &[f32]| {
            row[0] + row[1..].iter().zip(x).map(|(w, x)| w * x).sum::<f32>()
        };
        let mut both: Vec<_> = self.hidden.iter().map(|row| affine(row, x).tanh()).collect();
        both.extend(x);
        self.outputs.iter().map(|row| affine(row, &both)).collect()
    }
}

pub fn sigmoid(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}
