//! Processes that have a rate or an incoming film, and wear.

use trmv_core::model::file;
use trmv_core::ndarray::{Array1, Array2, ArrayD, Axis, arr0, arr1, arr2, s};
use trmv_core::{
    AdviceError, Bounds, Dataset, Goal, Inputs, Measured, Model, Options, Process, ReasonCode,
    TermKind, fit,
};
use trmv_studies::polisher::{self, Polisher, Wafer};
use trmv_studies::sampling::Draws;

fn trained(seed: u64, has_counter: bool) -> (Polisher, Model) {
    let mut tool = Polisher::new(seed);
    let past = tool.history(400);
    let model = fit(&tool.dataset(&past, has_counter), &Options::default()).unwrap();
    (tool, model)
}

fn predict(model: &Model, wafer: &Wafer) -> ArrayD<f64> {
    model.predict(&polisher::inputs(std::slice::from_ref(wafer), false)).unwrap().values
}

#[test]
fn a_polisher_is_controlled_better_than_by_ewma_with_or_without_a_counter() {
    for (seed, has_counter) in [(1, true), (2, true), (1, false), (2, false)] {
        let (mut tool, mut model) = trained(seed, has_counter);
        let by_ewma = polisher::error(&tool.clone().history(200)[50..]);
        let advised = polisher::error(&tool.run(&mut model, 200, has_counter).unwrap()[50..]);
        assert!(advised < 0.5 * by_ewma, "seed {seed}, {has_counter}: {advised} against {by_ewma}");
        let has_wear = model.report().terms.iter().any(|term| term.kind == TermKind::Wear);
        assert!(has_wear || has_counter, "seed {seed}");
    }
}

#[test]
fn intervals_and_errors_are_in_the_units_of_the_readings() {
    let (mut tool, mut model) = trained(3, true);
    let (mut inside, mut squares, mut count) = (0.0, 0.0, 0.0);
    let announced = tool.events.len();
    let later = tool.history(200);
    tool.events[announced..].iter().for_each(|event| drop(model.announce(event).unwrap()));
    for wafer in later.chunks(1) {
        let (inputs, response) = (polisher::inputs(wafer, true), polisher::response(wafer));
        let prediction = model.predict_with_interval(&inputs, 0.9).unwrap();
        let interval = prediction.interval.unwrap();
        for (site, reading) in response.sample(0).iter() {
            inside += f64::from(
                (interval.lower[[0, site]]..interval.upper[[0, site]]).contains(&reading),
            );
            squares += (reading - prediction.values[[0, site]]).powi(2);
            count += 1.0;
        }
        model.observe(&inputs, &response).unwrap();
    }
    assert!((0.83..0.97).contains(&(inside / count)), "{}", inside / count);
    let ratio = model.report().validation.as_ref().unwrap().rmse / f64::sqrt(squares / count);
    assert!((0.6..1.7).contains(&ratio), "{ratio}");
}

#[test]
fn wear_starts_again_at_an_event_and_survives_an_export() {
    let (mut tool, mut model) = trained(1, false);
    let mut wafer = tool.load();
    let last = tool
        .events
        .iter()
        .rfind(|it| it.context["platen"] == format!("P{}", wafer.platen))
        .unwrap();
    wafer.number = wafer.number.max(last.time.value() as usize + 120);
    let (worn, mut event) = (predict(&model, &wafer), last.clone());
    (event.id, event.time) = ("new".to_owned(), (wafer.number as f64 - 0.5).into());
    model.announce(&event).unwrap();
    let fresh = predict(&model, &wafer);
    assert!((&worn - &fresh).mean().unwrap() > 5.0, "{worn} against {fresh}");
    assert_eq!(predict(&file::read(&file::write(&model)).unwrap(), &wafer), fresh);
}

#[test]
fn a_wild_incoming_reading_is_filled_in_and_an_amount_of_zero_steers_nothing() {
    let (mut tool, mut model) = trained(1, false);
    let mut wafer = tool.history(1).remove(0);
    let sound = predict(&model, &wafer);
    let mut wild = wafer.clone();
    wild.before[2] = 9999.0;
    assert!((predict(&model, &wild) - &sound).abs().iter().all(|&miss| miss < 3.0));

    let inputs = polisher::inputs(std::slice::from_ref(&wafer), false);
    let unpolished =
        Measured::from_dense(&(wafer.readings() * 0.0 + 2000.0).insert_axis(Axis(0)).into_dyn());
    model.observe(&inputs, &unpolished.unwrap()).unwrap();
    assert!((predict(&model, &wafer) - &sound).abs().iter().all(|&miss| miss < 3.0));
    wafer.recipe[0] = -1.0;
    let refusal = model.predict(&polisher::inputs(&[wafer], false)).unwrap_err();
    assert_eq!(refusal.field, "inputs.recipe");
}

/// Films of 20 to 1,000 nm at six sites, each with an index that does not depend on the seconds.
fn deposition() -> Dataset {
    let mut draws = Draws::new(4);
    let (seconds, gas) = (draws.normals(150, 1).exp() * 30.0, draws.normals(150, 1));
    let (common, noise) = (draws.normals(150, 1), draws.normals(150, 12));
    let films = ArrayD::from_shape_fn(vec![150, 6, 2], |at| {
        let (wafer, noise) = ((at[0], 0), noise[(at[0], 2 * at[1] + at[2])]);
        let rate = (5.0 + 0.1 * at[1] as f64) * (0.05 * gas[wafer] + 0.02 * common[wafer]).exp();
        [seconds[wafer] * rate + 0.2 * noise, 1.8 + 0.01 * gas[wafer] + 0.001 * noise][at[2]]
    });
    let inputs =
        Inputs::new().with("seconds", seconds.into_dyn()).unwrap().with("gas", gas.into_dyn());
    Dataset::new(inputs.unwrap(), Measured::from_dense(&films).unwrap()).unwrap()
}

#[test]
fn an_amount_is_in_proportion_to_its_duration_and_other_values_stay_additive() {
    let data = deposition().with_process(Process::growth("seconds").with_values([0])).unwrap();
    let model = fit(&data, &Options::default()).unwrap();
    let seconds = Array2::from(vec![[1.0], [5000.0]]).into_dyn();
    let inputs =
        Inputs::new().with("seconds", seconds).unwrap().with("gas", ArrayD::ones(vec![2, 1]));
    let values = model.predict(&inputs.unwrap()).unwrap().values;
    for (sample, seconds) in [1.0, 5000.0].into_iter().enumerate() {
        let rates = &values.slice(s![sample, .., 0]) / seconds / Array1::linspace(5.0, 5.5, 6);
        assert!(rates.iter().all(|rate| (rate.ln() - 0.05).abs() < 0.01), "{rates}");
        assert!(values.slice(s![sample, .., 1]).iter().all(|index| (index - 1.81).abs() < 1e-3));
    }
}

#[test]
fn an_additive_fit_names_process_only_where_its_errors_grow_with_the_response() {
    let names_it = |data: &Dataset| {
        let model = fit(data, &Options::default()).unwrap();
        model.report().warnings.iter().any(|warning| warning.contains("`process`"))
    };
    assert!(names_it(&deposition()));
    let mut furnace = trmv_studies::furnace::Furnace::new(1);
    assert!(!names_it(&trmv_studies::furnace::dataset(&furnace.experiment(200))));
}

#[test]
fn a_carried_map_is_completed_from_its_few_sites() {
    let mut draws = Draws::new(5);
    let below = draws.normals(200, 2).dot(&draws.normals(2, 12)) * 10.0;
    let (shift, noise) = (draws.normals(200, 1), draws.normals(200, 24) * 0.1);
    let (mut seen, mut above) =
        (&below + &noise.slice(s![.., ..12]), &below + &shift + noise.slice(s![.., 12..]));
    for ((wafer, site), reading) in seen.indexed_iter_mut() {
        *(if draws.happens(0.5) { reading } else { &mut above[(wafer, site)] }) = f64::NAN;
    }
    let inputs = Inputs::new()
        .with("below", seen.into_dyn())
        .unwrap()
        .with("shift", shift.clone().into_dyn());
    let data =
        Dataset::new(inputs.unwrap(), Measured::from_dense(&above.into_dyn()).unwrap()).unwrap();
    let model =
        fit(&data.clone().with_process(Process::carry("below")).unwrap(), &Options::default());
    let misses = model.unwrap().predict(data.inputs()).unwrap().values - below - shift;
    let mut sizes = Vec::from_iter(misses.abs());
    sizes.sort_by(f64::total_cmp);
    assert!(sizes[sizes.len() * 9 / 10] < 0.4, "{}", sizes[sizes.len() * 9 / 10]);
}

#[test]
fn a_process_that_the_data_contradict_names_its_field() {
    for (process, field) in [
        (Process::removal("seconds"), "process.kind"),
        (Process::growth("minutes"), "process.duration"),
        (Process::growth("gas"), "inputs.gas"),
        (Process::growth("seconds").with_incoming("gas"), "process.incoming"),
        (Process::growth("seconds").with_values([2]), "process.values"),
    ] {
        assert_eq!(deposition().with_process(process).unwrap_err().field, field);
    }
}

fn advise(model: &Model, wafer: &Wafer, goal: &Goal) -> Result<f64, Vec<(ReasonCode, String)>> {
    match model.recommend(&polisher::inputs(std::slice::from_ref(wafer), false), goal) {
        Ok(advice) => Ok(advice.inputs.array("recipe").unwrap()[[0, 0]]),
        Err(AdviceError::Withheld(reasons)) => {
            Err(reasons.into_iter().map(|it| (it.code, it.field)).collect())
        }
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn skipped_wafers_teach_nothing() {
    let (mut tool, mut model) = trained(1, false);
    let mut skipped = tool.history(8);
    let next = tool.load();
    let before = advise(&model, &next, &next.goal());
    for (wafer, seconds) in skipped.iter_mut().zip([0.0, 0.0, 0.0, 0.0, 0.1, 0.1, 0.1, 0.1]) {
        wafer.recipe[0] = seconds;
    }
    let observed =
        model.observe(&polisher::inputs(&skipped, false), &polisher::response(&skipped)).unwrap();
    assert!(observed.warnings.iter().any(|warning| warning.contains("too short")));
    assert_eq!(advise(&model, &next, &next.goal()), before);
}

#[test]
fn advice_does_not_rest_on_readings_that_cannot_be_true() {
    let (mut tool, mut model) = trained(1, false);
    let (announced, lot) = (tool.events.len(), tool.history(2));
    tool.events[announced..].iter().for_each(|event| drop(model.announce(event).unwrap()));
    let (sound, unusual) = (advise(&model, &lot[1], &lot[1].goal()).unwrap(), |field: &str| {
        Err(vec![(ReasonCode::UnusualInput, field.to_owned())])
    });
    let with_feedback = |readings: Array1<f64>| {
        let readings = Measured::from_dense(&readings.insert_axis(Axis(0)).into_dyn()).unwrap();
        let feedback = Some((polisher::inputs(&lot[..1], false), readings));
        advise(&model, &lot[1], &with!(lot[1].goal(), feedback = feedback))
    };
    assert!((with_feedback(lot[0].readings()).unwrap() / sound - 1.0).abs() < 0.03);
    for film in [0.0, lot[0].before[4], 2000.0] {
        assert_eq!(with_feedback(lot[0].readings() * 0.0 + film), unusual("response"), "{film}");
    }

    let mut wafer = lot[1].clone();
    wafer.before[2] = 0.0;
    assert!((advise(&model, &wafer, &wafer.goal()).unwrap() - sound).abs() < 1.0);
    wafer.before[2] = lot[1].before[2] - 50.0;
    wafer.before.slice_mut(s![..2]).fill(f64::NAN);
    assert_eq!(advise(&model, &wafer, &wafer.goal()), unusual("inputs.before"));
}

/// Films at nine sites, whose rate two gases change alike everywhere. The seconds vary by this share.
/// With an odd seed, the films' shapes vary too.
fn gas_driven(seed: u64, spread: f64) -> Model {
    let mut draws = Draws::new(seed);
    let recipes =
        draws.normals(300, 3) * arr1(&[50.0 * spread, 15.0, 15.0]) + arr1(&[50.0, 300.0, 300.0]);
    let amounts =
        (recipes.slice(s![.., 1..]).dot(&arr1(&[2e-3, -1e-3])) - 0.3).exp() * recipes.column(0);
    let profiles = (draws.normals(300, 3).dot(&draws.normals(3, 9)) * 0.002 * (seed % 2) as f64)
        .exp()
        * Array1::linspace(3.9, 4.1, 9);
    let films = profiles * amounts.insert_axis(Axis(1)) + draws.normals(300, 9) * 0.3;
    let inputs = Inputs::new().with("recipe", recipes.into_dyn()).unwrap();
    let data = Dataset::new(inputs, Measured::from_dense(&films.into_dyn()).unwrap()).unwrap();
    fit(&data.with_process(Process::growth("recipe.0")).unwrap(), &Options::default()).unwrap()
}

fn advised_recipe(model: &Model, bounds: Bounds, target: f64) -> Array1<f64> {
    let goal = with!(
        Goal::default(),
        adjust = [("recipe".to_owned(), bounds)].into(),
        target = Some(arr0(target).into_dyn())
    );
    let inputs = Inputs::new().with("recipe", arr2(&[[50.0, 300.0, 300.0]]).into_dyn()).unwrap();
    model
        .recommend(&inputs, &goal)
        .unwrap()
        .inputs
        .array("recipe")
        .unwrap()
        .iter()
        .copied()
        .collect()
}

#[test]
fn gases_that_only_do_what_the_duration_does_stay_near_their_values() {
    for seed in 0..24 {
        let recipe = advised_recipe(&gas_driven(seed, 0.2), Bounds::default(), 200.0);
        assert!(
            (&recipe - arr1(&[50.0, 300.0, 300.0])).iter().all(|moved| moved.abs() < 1.0),
            "seed {seed}: {recipe}"
        );
    }
}

#[test]
fn a_duration_that_never_varied_may_be_corrected() {
    let recipe =
        advised_recipe(&gas_driven(0, 0.0), with!(Bounds::default(), fixed = vec![1, 2]), 220.0);
    assert!((recipe[0] - 55.0).abs() < 0.1, "{recipe}");
}
