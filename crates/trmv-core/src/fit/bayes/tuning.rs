//! The tuning values of the search for the ranks, the terms and the variances.
//!
//! None of them is part of the model or of its objective, the evidence lower bound (ELBO). They
//! decide what is tried and when to stop, and so which local optimum is found and how soon. A
//! *sweep* is one round of coordinate ascent, and a *gain* is a rise of the ELBO, in nats.
//!
//! The model is a Tucker decomposition around a *mean map*, the response that all samples share. A
//! *component* is one column of a mode's basis, and a sample's *core* holds its coefficients.

pub struct Tuning {
    /// The mean map is first fitted alone only if the standardised readings have at least this root
    /// mean square. A smaller map is well under the variation, and the sweeps can find it.
    pub large_mean_map: f64,
    /// The most rounds of that first fit of the mean map, which bounds its time.
    pub max_mean_rounds: usize,
    /// The mean map's first fit ends once a round leaves more than this share of the noise
    /// variance.
    pub mean_stall_ratio: f64,
    /// The share of the variation that the first sweep takes for noise. If it took all, the weaker
    /// components would be pruned before they had been tried.
    pub initial_noise_share: f64,

    /// The default of the option `max_iterations`.
    pub max_sweeps: usize,
    /// The step sizes to try for the variances, in turn, since a full step can overshoot. With
    /// `None` the variances stay as they are, and the sweep cannot lower the ELBO.
    pub step_sizes: [Option<f64>; 3],
    /// Anderson steps are taken while an update cuts the noise variance below this share. The bases
    /// then limit convergence. Later the variances do, and the steps gain nothing.
    pub anderson_noise_ratio: f64,
    /// A fit has converged once a sweep gains less than this per effective degree of freedom.
    pub converged_gain: f64,
    /// A fit has also converged below this gain per degree of freedom, if the fitted values moved
    /// by less than `small_move`. Variances on their way to zero go on gaining a little long after
    /// they have ceased to matter.
    pub slow_gain: f64,
    /// A root mean square change of the fitted values, in standard errors, too small to matter.
    pub small_move: f64,
    /// A fit has approximately converged once a sweep gains less than it would by lowering the
    /// noise variance by this share. Its residuals then show what it lacks.
    pub approximate_noise_fall: f64,
    /// Conjugate gradients may leave this share of `converged_gain` to the next sweep: too little
    /// to decide whether the fit has converged.
    pub unsolved_share: f64,

    /// The sweeps that a larger model gets to pass the present ELBO, as it starts unfitted.
    pub sweeps_to_add: usize,
    /// Curved terms get more sweeps, since the samples' random effects have to give way to them.
    pub sweeps_to_add_curvature: usize,
    /// The sweeps that a smaller model gets to make up for what was dropped.
    pub sweeps_to_drop: usize,
    /// The gain that a zero variance must promise, beyond its prior penalty, to be switched on.
    /// Chance promises that to about one in a hundred.
    pub activation_gain: f64,
    /// A search for components that found none is repeated only once the noise variance has fallen
    /// to this share, which may uncover weaker ones.
    pub retry_noise_ratio: f64,
    /// One search may double a rank, or add this many components if that is more.
    pub rank_increment: usize,
    /// Where a new component needs random effects that are off, their variance starts at this share
    /// of the cores' prior variance.
    pub initial_random_effect_share: f64,
    /// A component is pruned without a trial once it adds less than this to the weighted sum of
    /// squares, to which the noise of one reading adds 1.
    pub negligible_component: f64,
    /// A component is tried for dropping unless its gain in log likelihood is this many times the
    /// mean complexity of a component, in which case the trial would be wasted.
    pub safe_component_ratio: f64,
    /// The noise variance is restarted at its robust estimate only if that is this many times
    /// smaller. A lesser gap is no sign that outliers have inflated it.
    pub noise_inflation: f64,

    /// The residuals are projected on at most this many directions of the inputs and context, each
    /// of which costs time and adds noise to the test for a new component.
    pub max_regressors: usize,
    /// The directions need hold only this share of the sum of squares of the inputs and context.
    pub regressor_share: f64,
    /// The residuals are also projected on this many of their leading directions among the samples,
    /// to find what no input explains. They must fit in the `LANES` of one vector.
    pub residual_directions: usize,
    /// Only this many principal axes of a large unfolding are computed, since all would cost the
    /// square of the number of entries.
    pub max_axes: usize,
    /// A new component's eigenvalue must pass the sign-flipped residuals' largest by this many
    /// times the scale on which that fluctuates by chance.
    pub eigenvalue_margin: f64,
    /// The margin where the directions were fitted to the residuals, and so fluctuate more.
    pub fitted_eigenvalue_margin: f64,
}

pub const TUNING: Tuning = Tuning {
    large_mean_map: 1.2,
    max_mean_rounds: 40,
    mean_stall_ratio: 0.9,
    initial_noise_share: 0.3,

    max_sweeps: 300,
    step_sizes: [Some(1.0), Some(0.4), None],
    anderson_noise_ratio: 0.7,
    converged_gain: 0.002,
    slow_gain: 0.05,
    small_move: 0.07,
    approximate_noise_fall: 0.06,
    unsolved_share: 0.1,

    sweeps_to_add: 6,
    sweeps_to_add_curvature: 12,
    sweeps_to_drop: 3,
    activation_gain: 3.0,
    retry_noise_ratio: 0.7,
    rank_increment: 8,
    initial_random_effect_share: 0.1,
    negligible_component: 3.0,
    safe_component_ratio: 2.0,
    noise_inflation: 4.0,

    max_regressors: 32,
    regressor_share: 0.97,
    residual_directions: 4,
    max_axes: 24,
    eigenvalue_margin: 1.0,
    fitted_eigenvalue_margin: 2.0,
};
