//! Which channels are microphones of one array, and what the others are.

use pulp::Simd;
use serde::Serialize;

use super::beam::MAX_MICROPHONES;
use super::stft::{Spectra, block_at, hops_in, keeping};
use crate::math::complex::{Complex, TINY, lanes, packed};
use crate::math::simd::dispatch;

/// Speech is strong there, and microphones a hand apart hear much the same.
const BAND_HZ: [f32; 2] = [170.0, 1200.0];
const MEMORY_SECONDS: f32 = 20.0;
/// Each pair of channels is compared in one hop of so many. Roles are given as often.
const INTERVAL: usize = 4;
/// Of a channel's power: what it is smoothed over, and how fast its floor may rise.
const SMOOTHING_SECONDS: f32 = 0.1;
const FLOOR_RISE_DB: f32 = 3.0;
/// A channel is dead if its peaks lie so far under those of the middle one.
const DEAD_DB: f32 = 30.0;
/// It is back in an array once it has stayed so near to it for so long. A board's processed channel
/// has no echo, and would else come back with each command and make the canceller learn afresh.
const BACK_DB: f32 = 20.0;
const BACK_SECONDS: f32 = 3.0;
/// Under the first range from floor to peak a channel is steady. One that is unrelated to the others
/// is left out if its range falls short of the widest by the second.
const STEADY_DB: f32 = 6.0;
const NARROWER_DB: f32 = 10.0;
/// Mean squared coherences: of two microphones, when they join an array and when they leave it.
const RELATED: [f32; 2] = [0.25, 0.12];
/// What a multiple of another channel leaves of a channel, when it becomes a copy and when it stops
/// being one. A channel that comes back makes the echo canceller learn afresh.
const COPY: [f32; 2] = [2e-4, 4e-3];

/// What a channel of the input is.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    Microphone,
    /// A microphone beyond those that are needed.
    Spare,
    /// The same as an earlier one, but for its gain or sign.
    Copy,
    Dead,
    /// A steady noise, while the others hear something.
    Hiss,
    /// Other sound than the microphones hear, such as what the device plays.
    Unrelated,
    /// Named as what the device plays.
    Reference,
}

#[derive(Clone, Copy, Default)]
struct Level {
    smoothed: f32,
    floor: f32,
    peak: f32,
    /// For how many more hops it is taken for dead.
    hops_out: usize,
}

impl Level {
    fn range_db(self) -> f32 {
        10.0 * ((self.peak + TINY) / self.floor.max(1e-6 * self.peak + TINY)).log10()
    }
}

pub struct Roles {
    pub roles: Vec<Role>,
    /// Whether those that are microphones hear the same room. If not, they can only be mixed.
    pub is_array: bool,
    levels: Vec<Level>,
    /// For each pair of channels, packed, the cross-spectrum over the band.
    cross: Vec<Vec<Complex>>,
    hops: usize,
}

impl Roles {
    pub fn new(channels: usize, blocks: usize) -> Self {
        let band = block_at(BAND_HZ[1]).min(blocks) - block_at(BAND_HZ[0]);
        let mut roles = vec![Role::Microphone; channels.min(MAX_MICROPHONES)];
        roles.resize(channels, Role::Spare);
        Self {
            roles,
            is_array: false,
            levels: vec![Level::default(); channels],
            cross: vec![vec![Complex::default(); band]; packed(channels)],
            hops: 0,
        }
    }

    /// There is always one.
    pub fn microphones(&self) -> Vec<usize> {
        (0..self.roles.len()).filter(|&own| self.roles[own] == Role::Microphone).collect()
    }

    pub fn hear(&mut self, spectra: &Spectra) {
        if self.roles.len() == 1 {
            return;
        }
        let rise = 10f32.powf(FLOOR_RISE_DB / 10.0 / hops_in(1.0) as f32);
        for (channel, level) in self.levels.iter_mut().enumerate() {
            let blocks = spectra.channel(channel).skip(block_at(BAND_HZ[0]));
            let power: f32 = blocks.map(|own| own.power().iter().sum::<f32>()).sum();
            level.smoothed = power + keeping(SMOOTHING_SECONDS) * (level.smoothed - power);
            level.peak = level.smoothed.max(keeping(MEMORY_SECONDS) * level.peak);
            let is_starting = self.hops < hops_in(3.0 * SMOOTHING_SECONDS);
            let most =
                if is_starting { f32::MAX } else { rise * level.floor.max(1e-7 * level.peak) };
            level.floor = level.smoothed.min(most);
        }
        if self.hops.is_multiple_of(INTERVAL) {
            dispatch!(compare(&mut self.cross, spectra));
            self.forget_failed_peaks();
            self.assign();
        }
        self.keep_the_dead_out();
        self.hops += 1;
    }

    /// A microphone that fails has the widest range of all while its old peak lasts, and would be
    /// preferred. It is told by lying far under the others, and under the room's floor too.
    fn forget_failed_peaks(&mut self) {
        let members = if self.is_array { self.microphones() } else { Vec::new() };
        let highest = |of: fn(Level) -> f32, less_db: f32| {
            let most = members.iter().map(|&own| of(self.levels[own])).fold(0.0, f32::max);
            most * 10f32.powf(-less_db / 10.0)
        };
        let least = highest(|own| own.smoothed, DEAD_DB).min(highest(|own| own.floor, NARROWER_DB));
        for &own in &members {
            let level = &mut self.levels[own];
            level.peak = if level.smoothed < least { level.smoothed } else { level.peak };
        }
    }

    fn keep_the_dead_out(&mut self) {
        let members = self.roles.iter().zip(&self.levels).filter(|own| *own.0 == Role::Microphone);
        let loudest = members.map(|own| own.1.smoothed).fold(0.0, f32::max);
        for (role, level) in self.roles.iter().zip(&mut self.levels) {
            let is_faint = level.smoothed < loudest * 10f32.powf(-BACK_DB / 10.0);
            level.hops_out = match self.is_array && *role == Role::Dead {
                true if is_faint => hops_in(BACK_SECONDS),
                true => level.hops_out.saturating_sub(1),
                false => 0,
            };
        }
    }

    fn assign(&mut self) {
        let (all, levels) = (0..self.roles.len(), &self.levels);
        let mut peaks = Vec::from_iter(levels.iter().map(|own| own.peak).filter(|&own| own > TINY));
        peaks.sort_by(f32::total_cmp);
        let Some(usual) = peaks.get(peaks.len() / 2) else { return };
        let mut roles = vec![Role::Dead; all.len()];
        let mut live = Vec::new();
        let least = usual * 10f32.powf(-DEAD_DB / 10.0);
        for own in all.filter(|&own| levels[own].peak > least && levels[own].hops_out == 0) {
            let most = COPY[usize::from(self.roles[own] == Role::Copy)];
            let is_copy =
                live.iter().any(|&earlier| self.likeness(own, earlier).powi(2) > 1.0 - most);
            roles[own] = Role::Copy;
            live.extend((!is_copy).then_some(own));
        }
        let array = self.largest_array(&live);
        // At first the window is still filling, and only their levels tell the channels apart.
        let widest = live.iter().map(|&own| levels[own].range_db()).fold(0.0, f32::max);
        let widest = if self.hops < hops_in(1.0) { 0.0 } else { widest };
        let is_in_range = |own: usize| levels[own].range_db() > widest - NARROWER_DB;
        // An array that hears nothing gives way to a channel that hears something.
        let is_array = array.len() > 1
            && widest > 0.0
            && (2 * array.len() > live.len() || array.iter().any(|&own| is_in_range(own)));
        let mut heard = Vec::new();
        for &own in &live {
            let is_steady = levels[own].range_db() < STEADY_DB;
            roles[own] = if is_steady { Role::Hiss } else { Role::Unrelated };
            heard.extend(
                if is_array { array.contains(&own) } else { is_in_range(own) }.then_some(own),
            );
        }
        // Those in use stay so, unless another hears clearly more.
        let merit = |own: usize| {
            levels[own].range_db() + NARROWER_DB * f32::from(self.roles[own] == Role::Microphone)
        };
        heard.sort_by(|&a, &b| merit(b).total_cmp(&merit(a)));
        for (rank, &own) in heard.iter().enumerate() {
            roles[own] = if rank < MAX_MICROPHONES { Role::Microphone } else { Role::Spare };
        }
        (self.roles, self.is_array) = (roles, is_array);
    }

    /// The most channels that are all related to one of them.
    fn largest_array(&self, live: &[usize]) -> Vec<usize> {
        let is_member =
            |own: usize| self.is_array && matches!(self.roles[own], Role::Microphone | Role::Spare);
        // By chance, n hops have a coherence of 1 / n.
        let chance = 3.0 / (1 + self.hops / INTERVAL) as f32;
        let around = |&centre: &usize| {
            let is_related = |&own: &usize| {
                let least = RELATED[usize::from(is_member(own) && is_member(centre))];
                own == centre || self.coherence(own, centre) > least + chance
            };
            Vec::from_iter(live.iter().copied().filter(is_related))
        };
        live.iter().map(around).rev().max_by_key(Vec::len).unwrap_or_default()
    }

    /// The correlation of two channels' samples, from −1 to 1.
    pub fn likeness(&self, a: usize, b: usize) -> f32 {
        let sum = |a, b| self.pair(a, b).iter().flat_map(|own| own.re).map(f64::from).sum::<f64>();
        (sum(a, b) / (sum(a, a) * sum(b, b) + 1e-300).sqrt()) as f32
    }

    fn coherence(&self, a: usize, b: usize) -> f32 {
        let blocks = self.pair(a, b).iter().zip(self.pair(a, a)).zip(self.pair(b, b));
        let each = blocks.flat_map(|((both, a), b)| {
            (*both * lanes(|k| 1.0 / (a.re[k].sqrt() * b.re[k].sqrt() + TINY))).power()
        });
        let (sum, count) = each.fold((0.0, 0.0), |(sum, count), own| (sum + own, count + 1.0));
        sum / count
    }

    fn pair(&self, a: usize, b: usize) -> &[Complex] {
        &self.cross[packed(a.max(b)) + a.min(b)]
    }
}

#[inline(always)]
fn compare<S: Simd>(_: S, cross: &mut [Vec<Complex>], spectra: &Spectra) {
    let kept = keeping(MEMORY_SECONDS / INTERVAL as f32);
    for a in 0..spectra.channels {
        for (b, sums) in cross[packed(a)..packed(a + 1)].iter_mut().enumerate() {
            for (sum, block) in sums.iter_mut().zip(spectra.blocks().skip(block_at(BAND_HZ[0]))) {
                *sum = *sum * kept + block[a].against(block[b]);
            }
        }
    }
}
