//! Combined models, made when first needed and kept, within a bound, by speech-to-noise ratio.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::acoustic::combine::{Combiner, NoiseGaussian};
use crate::acoustic::noise::NoiseModel;
use crate::acoustic::snr::Snr;
use crate::math::packed::Packed;
use crate::math::threads;

/// The speech under one Gaussian of noise at one ratio. A state is combined when first scored.
pub struct NoisySpeech {
    combiner: Arc<Combiner>,
    noise: NoiseGaussian,
    snr: Snr,
    states: Box<[OnceLock<Packed>]>,
    /// The memory of all its siblings together.
    bytes: Arc<AtomicUsize>,
}

impl NoisySpeech {
    #[inline]
    pub fn state(&self, state: usize) -> &Packed {
        self.states[state].get_or_init(|| {
            let bank = self.combiner.packed(state, &self.noise, self.snr.db());
            self.bytes.fetch_add(bank.bytes(), Relaxed);
            bank
        })
    }

    #[inline(always)]
    pub fn prefetch(&self, state: usize) {
        if let Some(bank) = self.states[state].get() {
            bank.prefetch();
        }
    }
}

impl Drop for NoisySpeech {
    fn drop(&mut self) {
        let banks: usize = self.states.iter().filter_map(OnceLock::get).map(Packed::bytes).sum();
        self.bytes.fetch_sub(banks + size_of_val(&*self.states), Relaxed);
    }
}

/// All speech states under each Gaussian of a noise model. Streams share it; since an entry
/// depends on its key alone, what is cached never changes a result.
pub struct CombinedModels {
    pub combiner: Arc<Combiner>,
    pub noise: Arc<NoiseModel>,
    budget_bytes: usize,
    /// Combine all states at once on rayon's threads, not one by one as the search reaches them.
    eager: bool,
    bytes: Arc<AtomicUsize>,
    cache: Mutex<Cache>,
}

#[derive(Default)]
struct Cache {
    /// Each entry with the time of its last use.
    entries: HashMap<(usize, Snr), (Arc<NoisySpeech>, u64)>,
    clock: u64,
}

impl CombinedModels {
    pub fn new(
        combiner: Arc<Combiner>,
        noise: Arc<NoiseModel>,
        budget_bytes: usize,
        eager: bool,
    ) -> Self {
        Self {
            combiner,
            noise,
            budget_bytes,
            eager,
            bytes: Arc::default(),
            cache: Mutex::default(),
        }
    }

    /// The speech under each of the noise's `gaussians`.
    pub fn get(&self, gaussians: &[usize], snr: Snr) -> Vec<Arc<NoisySpeech>> {
        let (mut found, mut new) = (Vec::new(), Vec::new());
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        cache.clock += 1;
        let now = cache.clock;
        for &gaussian in gaussians {
            let (entry, used) = cache.entries.entry((gaussian, snr)).or_insert_with(|| {
                new.push(found.len());
                (Arc::new(self.entry(gaussian, snr)), now)
            });
            *used = now;
            found.push(entry.clone());
        }
        self.evict(&mut cache, self.budget_bytes);
        drop(cache);
        if cfg!(feature = "threads") && self.eager && !new.is_empty() {
            let states = self.combiner.states();
            threads::map(new.len() * states, |job| {
                _ = found[new[job / states]].state(job % states)
            });
        }
        found
    }

    fn entry(&self, gaussian: usize, snr: Snr) -> NoisySpeech {
        let states: Box<[_]> = (0..self.combiner.states()).map(|_| OnceLock::new()).collect();
        self.bytes.fetch_add(size_of_val(&*states), Relaxed);
        NoisySpeech {
            combiner: self.combiner.clone(),
            noise: self.combiner.noise(&self.noise.densities, gaussian),
            snr,
            states,
            bytes: self.bytes.clone(),
        }
    }

    /// Whether the caller must let go of these entries, and ask again, to keep within the budget.
    pub fn recalls(&self, held: impl Iterator<Item = usize>, snr: Snr) -> bool {
        let is_over = || self.bytes.load(Relaxed) > self.budget_bytes;
        if self.eager || !is_over() {
            return false;
        }
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        self.evict(&mut cache, self.budget_bytes);
        let recalls = is_over();
        held.filter(|_| recalls).for_each(|gaussian| _ = cache.entries.remove(&(gaussian, snr)));
        recalls
    }

    /// Keeps only the latest entries, for a stream that has ended or moved on to other models.
    pub fn shrink(&self) {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        self.evict(&mut cache, self.budget_bytes / 8);
    }

    /// Drops the stalest entries that no stream holds, down to well within `most_bytes`.
    fn evict(&self, cache: &mut Cache, most_bytes: usize) {
        if self.bytes.load(Relaxed) > most_bytes {
            let idle = cache.entries.iter().filter(|(_, (entry, _))| Arc::strong_count(entry) == 1);
            let mut idle: Vec<_> = idle.map(|(&key, &(_, used))| (used, key)).collect();
            idle.sort_unstable_by_key(|&(used, _)| used);
            for (_, key) in
                idle.iter().take_while(|_| self.bytes.load(Relaxed) > most_bytes / 8 * 7)
            {
                cache.entries.remove(key);
            }
        }
    }
}
