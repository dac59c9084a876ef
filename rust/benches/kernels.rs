//! The hot kernels on synthetic Gaussians and layers. An element is one multiply-add of the kernel's own
//! arithmetic, so its throughput over its group's `peak` is its share of what the core can do.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use bytemuck::Zeroable;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pulp::{Arch, Simd, WithSimd};
use stentor::Combination;
use stentor::internal::{
    Analysis, Bank, ByteConvolution, Combiner, Integers, Mixtures, Packed, Rounded, Shape, best_of,
    score_all,
};

const STATES: usize = 200;
const GAUSSIANS: usize = 8 * STATES;
const BANDS: usize = 24;
const CEPSTRA: usize = 18;
const DIM: usize = 3 * CEPSTRA;
const FRAMES: usize = 256;

/// Twelve chains that do not wait for each other. Gives the number of multiply-adds.
struct Peak;

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const STEPS: usize = 10_000;
        let (mut sums, factor) = black_box(([simd.splat_f32s(1.0); 12], simd.splat_f32s(0.5)));
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, factor);
            }
        }
        black_box(sums).len() * STEPS * S::F32_LANES
    }
}

/// The same for integers, as two registers of weights times inputs that are read in turn. There
/// are as many sums as the registers can hold.
#[allow(
    clippy::needless_range_loop,
    reason = "counted loops unroll, and keep the sums in registers"
)]
fn integer_peak<S: Integers, const STEPS: usize>(simd: S, x: &[[i16; 2]]) -> usize {
    simd.vectorize(
        #[inline(always)]
        || {
            let weights = black_box([simd.widen(&[1; 32][..2 * S::F32_LANES]); 2]);
            let mut sums = [[S::Sums::zeroed(); 2]; STEPS];
            for x in x.as_chunks::<STEPS>().0 {
                for step in 0..STEPS {
                    for at in 0..2 {
                        sums[step][at] = simd.add_products(sums[step][at], weights[at], x[step]);
                    }
                }
            }
            black_box(sums);
        },
    );
    x.len() * 2 * 2 * S::F32_LANES
}

/// The taps, inputs and outputs of the layers of `builtin:english`.
fn english() -> impl Iterator<Item = Shape> {
    let blocks = [(2, 384, 96), (2, 96, 384)].repeat(6);
    let layers = [(2, 192, 384)].into_iter().chain(blocks).chain([(1, 384, 144), (1, 144, 801)]);
    layers.map(|(taps, inputs, outputs)| Shape { taps, dilation: 1, inputs, outputs })
}

fn integers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("integers");
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    let x = vec![[1; 2]; 6000];
    let peak = || match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => integer_peak::<_, 12>(simd, black_box(&x)),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => integer_peak::<_, 6>(simd, black_box(&x)),
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(simd) => integer_peak::<_, 6>(simd, black_box(&x)),
        _ => integer_peak::<_, 6>(pulp::Scalar, black_box(&x)),
    };
    group.throughput(Throughput::Elements(peak() as u64));
    group.bench_function("peak", |bencher| bencher.iter(peak));

    let size = |shape: Shape| shape.taps * shape.inputs * shape.outputs;
    // A recording's batch, a stream's, and a stream's while a result is awaited.
    for (name, steps) in [("48 steps", 48), ("4 steps", 4), ("1 step", 1)] {
        let layer = |shape: Shape| {
            let codes: Vec<_> = (0..size(shape)).map(|at| (at * 37) as u8).collect();
            let [low, high, bias] = [-1.0, 1.0, 0.0].map(|around| values(shape.outputs, around));
            let input = values((shape.reach() + steps) * shape.inputs, 0.0);
            (ByteConvolution::new(shape, &codes, &low, &high, &bias), input, Rounded::default())
        };
        let (mut layers, mut output): (Vec<_>, _) = (english().map(layer).collect(), Vec::new());
        let multiply_adds = steps * english().map(size).sum::<usize>();
        group.throughput(Throughput::Elements(multiply_adds as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                for (weights, input, rounded) in &mut layers {
                    output.clear();
                    weights.apply(input, rounded, black_box(&mut output));
                }
            });
        });
    }
}

fn values(count: usize, around: f32) -> Vec<f32> {
    (0..count).map(|index| around + 0.9 * (index as f32 * 1.7).sin()).collect()
}

fn floats(criterion: &mut Criterion) {
    let (means, variances) = (values(GAUSSIANS * DIM, 0.0), values(GAUSSIANS * DIM, 1.0));
    let speech =
        Mixtures::new(DIM, &[8; STATES], vec![0.125; GAUSSIANS], means, variances).unwrap();
    let frames = values(FRAMES * DIM, 0.1);
    let mut group = criterion.benchmark_group("floats");
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    let mut measure = |name: &str, multiply_adds: usize, work: &mut dyn FnMut()| {
        group.throughput(Throughput::Elements(multiply_adds as u64));
        group.bench_function(name, |bencher| bencher.iter(&mut *work));
    };

    // Gaussians lie eight across, and so do not use AVX-512.
    let arch = match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => Arch::V3(*simd),
        arch => arch,
    };
    measure("peak", arch.dispatch(Peak), &mut || _ = arch.dispatch(Peak));

    let (bank, mut scores) = (Bank::new(&speech), vec![0.0; FRAMES * STATES]);
    measure("frames in blocks", 2 * DIM * GAUSSIANS * FRAMES, &mut || {
        score_all(&bank, &frames, &mut scores)
    });

    let packed: Vec<_> = (0..STATES).map(|state| Packed::of_state(&speech, state)).collect();
    measure("one frame, packed", 2 * DIM * GAUSSIANS, &mut || {
        packed
            .iter()
            .zip(&mut scores)
            .for_each(|(state, best)| best_of(state, &frames[..DIM], best));
    });

    let settings = serde_json::json!({
        "rate": 16_000, "frame_ms": 32, "hop_ms": 10, "bands": BANDS, "cepstra": CEPSTRA,
        "low_hz": 64, "high_hz": 7600, "preemphasis": 0.97,
    });
    let analysis = Arc::new(Analysis::new(serde_json::from_value(settings).unwrap()).unwrap());
    let combiner = Combiner::new(&speech, Combination::Vts, analysis);
    let noise = combiner.noise(&speech, 0);
    // The Jacobian on five vectors, with its square; its transform; and the way back to cepstra.
    let each = 6 * CEPSTRA * CEPSTRA + (2 * CEPSTRA - 1) * BANDS + CEPSTRA * BANDS;
    measure("vts", each * GAUSSIANS, &mut || {
        (0..STATES)
            .for_each(|state| combiner.combine(state, &noise, 6.0, |rows| _ = black_box(rows)));
    });
}

criterion_group!(benches, floats, integers);
criterion_main!(benches);
