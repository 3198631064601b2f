//! Whole fits, with their validation, without the network or the database.

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use trmv::studies::{self, Fab, Sampling, Surfaces};
use trmv::{Method, Options};

fn fits(c: &mut Criterion) {
    let sampling = Sampling::new(0).missing(0.9);
    let cases = [
        ("curves", studies::curves(sampling.missing(0.8), 0.0)),
        ("surfaces", studies::surfaces(sampling.noise(0.01), &Surfaces::noise_table())),
        ("rank 8", studies::surfaces(sampling, &Surfaces::rank_sweep(8))),
        ("fab", studies::fab(sampling.noise(0.2), &Fab::default())),
    ];
    let mut group = c.benchmark_group("fit");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for (name, study) in cases {
        let data = study.expect("the study's sizes are valid").train;
        for method in [Method::TrmvBayes, Method::TrmvAdmm] {
            let fit = || trmv::fit(&data, &Options::new(method)).expect("the fit succeeds");
            group.bench_function(format!("{method}/{name}"), |b| b.iter(fit));
        }
    }
}

criterion_group!(benches, fits);
criterion_main!(benches);
