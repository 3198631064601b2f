//! Reads a model file, and checks the shapes and ranges that a [`Model`] takes for granted.

use std::collections::HashSet;

use ndarray::{Array1, Array2, ArrayD, ArrayRef2};

use super::meta::{FORMAT, InputMeta, Meta};
use super::ranges::{COVARIANCE, FACTOR, NOISE, SCALE, SHARE, SIZE, VALUE, VARIANCE};
use super::{domain, kernels, line, process};
use crate::archive::Budget;
use crate::archive::stored::{ANY, Stored};
use crate::data::Inputs;
use crate::model::{Effects, Factors, FeatureId, InputBasis, Kernel, Model, Uncertainty};
use crate::tensor::algebra::core_size;
use crate::tensor::check::check_shape;
use crate::tensor::{Invalid, limits, max_abs};

/// Reads a file from the store.
pub fn read(bytes: &[u8]) -> Result<Model, Invalid> {
    read_within(bytes, &Budget::unlimited())
}

/// Reads a file that a user sent, whose matrices must also be of the kind that a fit gives.
pub fn import(bytes: &[u8], budget: &Budget) -> Result<Model, Invalid> {
    let model = read_within(bytes, budget)?;
    for (index, input) in model.inputs.iter().enumerate() {
        check_orthonormal(&format!("input_{index}_rotation"), &input.rotation)?;
        for (mode, basis) in input.bases.iter().enumerate() {
            check_orthonormal(&format!("input_{index}_basis_{mode}"), basis)?;
        }
        if input.low.iter().zip(&input.high).any(|(low, high)| low > high) {
            let field = format!("file.input_{index}_low");
            return Err(Invalid::new(field, "expected no value above its `high`"));
        }
    }
    for (mode, basis) in model.factors.bases.iter().enumerate() {
        check_orthonormal(&format!("basis_{mode}"), basis)?;
    }
    check_covariance("sample_covariance", &model.uncertainty.sample)?;
    check_covariance("coefficient_covariance", &model.uncertainty.coefficient)?;
    check_covariance("leverage", &model.uncertainty.leverage)?;
    let (report, shape) = (&model.report, &model.layout.shape);
    let inside = |index: &Vec<usize>| {
        index.len() == shape.len() && index.iter().zip(shape).all(|(at, size)| at < size)
    };
    let outliers = report.outliers.iter().map(|outlier| &outlier.entry);
    if !outliers.chain(&report.unmeasured_entries).all(inside) {
        return Err(Invalid::new("report", format!("expected entries inside the shape {shape:?}")));
    }
    Ok(model)
}

fn read_within(bytes: &[u8], budget: &Budget) -> Result<Model, Invalid> {
    let (meta, mut file): (Meta, _) = FORMAT.open(bytes, budget)?;
    let layout = file.layout(&meta.response_shape, meta.labels.into_owned())?;
    check_names(&meta.inputs)?;
    check_factors("nulls", meta.nulls.iter().flatten().flat_map(|null| [&null.scale, &null.df]))?;
    let noise_factors = meta.report.noise_factors.values().flat_map(|labels| labels.values());
    check_factors("report.noise_factors", noise_factors)?;
    let inputs = meta.inputs.into_iter().enumerate();
    let inputs: Vec<InputBasis> = inputs
        .map(|(index, input)| read_input(&mut file, index, input))
        .collect::<Result<_, _>>()?;

    let bases = read_bases(&mut file, "basis", &layout.shape)?;
    let (size, core) = (layout.size(), core_size(&bases));
    if core > limits::CORE {
        return Err(Invalid::too_large("file.core", "columns", limits::CORE, core));
    }
    let scores = inputs.iter().map(InputBasis::score_count).sum::<usize>() + meta.wear.len();
    let read_kernel = |(index, meta)| kernels::read(&mut file, index, meta, scores);
    let kernels: Vec<Kernel> =
        meta.kernels.iter().enumerate().map(read_kernel).collect::<Result<_, _>>()?;
    let regressors = scores + kernels.iter().map(Kernel::count).sum::<usize>();
    let factors = Factors {
        kernels,
        mean: file.within("mean", &[size], VALUE)?,
        core: file.within("core", &[regressors, core], VALUE)?,
        bases,
    };
    let uncertainty = Uncertainty {
        sample: file.within("sample_covariance", &[core, core], COVARIANCE)?,
        coefficient: file.within("coefficient_covariance", &[core, core], SHARE)?,
        leverage: file.within("leverage", &[regressors + 1, regressors + 1], COVARIANCE)?,
        entry: file.within("entry_variance", &[size], VARIANCE)?,
        noise: file.within("noise_variance", &[size], NOISE)?,
        nulls: meta.nulls,
    };
    let effects = read_effects(&mut file, meta.known, &inputs, size)?;
    let filter =
        meta.line.map(|meta| line::read(&mut file, meta, [regressors, core, size])).transpose()?;
    let domain = meta.domain.map(|meta| domain::read(&mut file, meta, &inputs, &layout));
    let domain = domain.transpose()?;
    let mut model =
        Model::new(meta.method, inputs, layout, factors, uncertainty, meta.report.into_owned());
    (model.effects, model.filter) = (effects.into(), filter);
    if !meta.wear.iter().all(|wear| wear.is_sound() && model.clock().is_some()) {
        return Err(Invalid::new("wear", "expected it as trmv wrote it"));
    }
    model.wear = meta.wear.into_owned().into();
    let process = meta.process.map(|meta| process::read(&mut file, meta, &model));
    model.process = process.transpose()?.map(Into::into);
    file.0.finish("the arrays of a model")?;
    model.learnt = meta.learnt.unwrap_or_default().into_owned().into();
    match domain {
        Some(domain) => model.domain = domain.into(),
        None => model.infer_domain()?,
    }
    Ok(model)
}

fn check_factors<'a>(
    field: &str,
    mut factors: impl Iterator<Item = &'a f64>,
) -> Result<(), Invalid> {
    match factors.find(|factor| !FACTOR.contains(factor)) {
        Some(factor) => Err(Invalid::new(field, format!("expected {FACTOR:?}, got {factor}"))),
        None => Ok(()),
    }
}

fn read_effects(
    file: &mut Stored,
    features: Vec<FeatureId>,
    inputs: &[InputBasis],
    entries: usize,
) -> Result<Effects, Invalid> {
    let exists = |&(input, feature): &FeatureId| {
        inputs.get(input).is_some_and(|basis| feature < basis.size())
    };
    if features.is_empty() {
        return Ok(Effects::default());
    }
    if !(features.is_sorted_by(|a, b| a < b) && features.iter().all(exists)) {
        return Err(Invalid::new("known", "expected distinct features of the inputs, in order"));
    }
    let maps = file.within("known_effects", &[features.len(), entries], VALUE)?;
    Ok(Effects { features, maps })
}

/// The inputs' names must be those that a request can carry, and in a request's order.
fn check_names(inputs: &[InputMeta]) -> Result<(), Invalid> {
    let add =
        |request: Inputs, input: &InputMeta| request.with(&input.name, ArrayD::zeros(vec![1]));
    let request = inputs.iter().try_fold(Inputs::new(), add)?;
    if inputs.is_empty() || !request.names().eq(inputs.iter().map(|input| &input.name)) {
        return Err(Invalid::new("inputs", "expected one or more distinct names, in sorted order"));
    }
    Ok(())
}

fn read_input(file: &mut Stored, index: usize, meta: InputMeta) -> Result<InputBasis, Invalid> {
    let InputMeta { name, shape, features, bases, novelty, gap_limits } = meta;
    let field = format!("inputs[{index}]");
    let (_, size) = check_shape(&field, &[&[1], &shape[..]].concat())?;
    let names_fit = features.as_ref().is_none_or(|names| {
        names.len() == size && names.iter().collect::<HashSet<_>>().len() == size
    });
    if !(names_fit && [0, shape.len()].contains(&bases) && VARIANCE.contains(&novelty)) {
        let problem = format!(
            "expected {size} distinct `features` or none, {} `bases` or none, and a `novelty` of 0 or more",
            shape.len()
        );
        return Err(Invalid::new(field, problem));
    }
    if gap_limits.iter().any(|(&feature, [low, high])| feature >= size || low >= high) {
        let problem = format!("expected ranges for features below {size}");
        return Err(Invalid::new(format!("{field}.gap_limits"), problem));
    }
    let part = |part: &str| format!("input_{index}_{part}");
    let bases = read_bases(file, &part("basis"), &shape[..bases])?;
    let rows = if bases.is_empty() { size } else { core_size(&bases) };
    let rotation: Array2<f64> = file.within(&part("rotation"), &[rows, ANY], VALUE)?;
    Ok(InputBasis {
        name,
        shape,
        features,
        centre: file.within(&part("centre"), &[size], VALUE)?,
        scale: file.within(&part("scale"), &[size], SCALE)?,
        low: file.within(&part("low"), &[size], VALUE)?,
        high: file.within(&part("high"), &[size], VALUE)?,
        score_rms: file.within(&part("spread"), &[rotation.ncols()], SIZE)?,
        bases,
        rotation,
        novelty,
        gap_limits,
    })
}

fn read_bases(file: &mut Stored, name: &str, shape: &[usize]) -> Result<Vec<Array2<f64>>, Invalid> {
    let read = |(mode, &size): (usize, &usize)| {
        let basis: Array2<f64> = file.within(&format!("{name}_{mode}"), &[size, ANY], VALUE)?;
        if !(1..=size).contains(&basis.ncols()) {
            let problem = format!("expected 1 to {size} columns, got {}", basis.ncols());
            return Err(Invalid::new(format!("file.{name}_{mode}"), problem));
        }
        Ok(basis)
    };
    shape.iter().enumerate().map(read).collect()
}

/// Tests `UᵀU v = v` for one irregular `v`, which costs no more than reading `U` did.
fn check_orthonormal(name: &str, basis: &ArrayRef2<f64>) -> Result<(), Invalid> {
    const TOLERANCE: f64 = 1e-3;
    let probe = Array1::from_shape_fn(basis.ncols(), |column| (1.0 + column as f64).sin());
    let error = basis.t().dot(&basis.dot(&probe)) - &probe;
    let bounded = basis.iter().all(|x| x.abs() <= 1.0 + TOLERANCE);
    if !(bounded && error.iter().all(|error| error.abs() <= TOLERANCE)) {
        return Err(Invalid::new(format!("file.{name}"), "expected orthonormal columns"));
    }
    Ok(())
}

fn check_covariance(name: &str, matrix: &ArrayRef2<f64>) -> Result<(), Invalid> {
    let rounding = 1e-6 * max_abs(matrix.iter());
    let symmetric = matrix.iter().zip(&matrix.t()).all(|(a, b)| (a - b).abs() <= rounding);
    if !(symmetric && matrix.diag().iter().all(|&variance| variance >= -rounding)) {
        let problem = "expected a symmetric matrix with no negative variance";
        return Err(Invalid::new(format!("file.{name}"), problem));
    }
    Ok(())
}
