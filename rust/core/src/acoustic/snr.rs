//! The one axis along which combined models differ.

/// A speech-to-noise ratio on the grid that combined models are made for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Snr(pub u8);

impl Snr {
    const LOWEST_DB: f32 = -18.0;
    pub const STEP_DB: f32 = 3.0;
    pub const COUNT: usize = 32;

    pub fn nearest(db: f32) -> Self {
        Self(((db - Self::LOWEST_DB) / Self::STEP_DB).round().clamp(0.0, (Self::COUNT - 1) as f32)
            as u8)
    }

    pub fn db(self) -> f32 {
        Self::LOWEST_DB + Self::STEP_DB * f32::from(self.0)
    }

    /// Moves with a little hysteresis: each change brings other models into the cache.
    pub fn follow(&mut self, db: f32) -> Self {
        if (self.db() - db).abs() > 0.75 * Self::STEP_DB {
            *self = Self::nearest(db);
        }
        *self
    }
}
