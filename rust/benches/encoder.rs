//! The second pass's products in eight bits, on synthetic weights. An element is one multiply-add,
//! so a throughput over that of `peak` is a share of what the core can do.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use stentor::internal::{ByteMatrix, attend};

const WIDTH: usize = 384;
const HEADS: usize = 6;
/// Those of three seconds.
const STEPS: usize = 150;

/// Sums that do not wait for each other, with nothing but registers to read.
#[cfg(target_arch = "x86_64")]
mod peak {
    use std::arch::asm;

    const ROUNDS: usize = 10_000;

    /// Repeats the instructions for twelve registers `\r`. Gives the multiply-adds.
    macro_rules! repeated {
        ($bytes:literal, $($instruction:literal),+) => {{
            // SAFETY: it touches only registers that are declared, and `run` has detected the set.
            unsafe {
                asm!(
                    "2:", ".irp r,0,1,2,3,4,5,6,7,8,9,10,11", $($instruction,)+ ".endr",
                    "dec rcx", "jnz 2b", "vzeroupper",
                    inout("rcx") ROUNDS => _, clobber_abi("C"), options(nomem, nostack),
                );
            }
            ROUNDS * 12 * $bytes
        }};
    }

    pub fn run() -> usize {
        if is_x86_feature_detected!("avx512vnni") {
            repeated!(64, r"vpdpbusd zmm\r, zmm14, zmm15")
        } else if is_x86_feature_detected!("avxvnni") {
            repeated!(32, r"{{vex}} vpdpbusd ymm\r, ymm14, ymm15")
        } else if is_x86_feature_detected!("avx512bw") {
            repeated!(
                64,
                "vpmaddubsw zmm12, zmm14, zmm15",
                "vpmaddwd zmm12, zmm12, zmm13",
                r"vpaddd zmm\r, zmm\r, zmm12"
            )
        } else if is_x86_feature_detected!("avx2") {
            repeated!(
                32,
                "vpmaddubsw ymm12, ymm14, ymm15",
                "vpmaddwd ymm12, ymm12, ymm13",
                r"vpaddd ymm\r, ymm\r, ymm12"
            )
        } else {
            0
        }
    }
}

fn values(count: usize) -> Vec<f32> {
    (0..count).map(|index| (index as f32 * 1.7).sin()).collect()
}

fn bytes(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("bytes");
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    #[cfg(target_arch = "x86_64")]
    {
        group.throughput(Throughput::Elements(peak::run() as u64));
        group.bench_function("peak", |bencher| bencher.iter(peak::run));
    }
    let shapes = [(1, 3), (1, 1), (1, 4), (4, 1)].repeat(4);
    let layer = |&(inputs, outputs): &(usize, usize)| {
        let (inputs, outputs) = (inputs * WIDTH, outputs * WIDTH);
        let codes: Vec<_> = (0..inputs * outputs).map(|at| (at * 37) as u8).collect();
        let [low, high, bias] = [-1.0, 1.0, 0.0].map(|own| vec![own; outputs]);
        (ByteMatrix::new(&codes, &low, &high, &bias), values(STEPS * inputs))
    };
    let (layers, parts) = (Vec::from_iter(shapes.iter().map(layer)), values(STEPS * 3 * WIDTH));
    let dense = || layers.iter().for_each(|(matrix, x)| _ = black_box(matrix.apply(x)));
    let of_dense = STEPS * WIDTH * WIDTH * shapes.iter().map(|own| own.0 * own.1).sum::<usize>();
    group.throughput(Throughput::Elements(of_dense as u64));
    group.bench_function("dense layers", |bencher| bencher.iter(dense));
    group.throughput(Throughput::Elements((of_dense + 4 * 2 * STEPS * STEPS * WIDTH) as u64));
    group.bench_function("with attention", |bencher| {
        bencher.iter(|| {
            dense();
            (0..4).for_each(|_| _ = black_box(attend(&parts, WIDTH, HEADS)));
        });
    });
}

criterion_group!(benches, bytes);
criterion_main!(benches);
