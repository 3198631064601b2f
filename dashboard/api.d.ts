// The parts of the service's replies that the dashboard reads. openapi.yaml has them in full.

declare namespace Api {
  type Tensor = number | null | Tensor[];
  type Status = "queued" | "running" | "succeeded" | "failed" | "cancelled";
  type Aliases = Record<string, number>;
  type Step = { iteration: number; error: number; ranks: number[] };
  type Dialect = { decimal?: string; delimiter?: string; encoding?: string };

  type Reason = { code: string; detail: string; field: string };

  type Time = string | number | null;
  type Signed = { signature: number[] | null; field_signature: number[] | null };

  interface Job {
    id: string;
    model: string;
    method: string;
    status: Status;
    progress: Step | null;
    history?: Step[] | null;
    version: number | null;
    serving: boolean | null;
    reasons: Reason[];
    error: string | null;
    warnings: string[];
    has_data: boolean;
    created_at: string;
    started_at: string | null;
    finished_at: string | null;
  }

  interface ModelSummary {
    name: string;
    latest: number;
    serving: number;
    version_count: number;
    aliases: Aliases;
    updated_at: string;
  }

  interface Model {
    name: string;
    latest: number;
    serving: number;
    aliases: Aliases;
    versions: VersionSummary[];
  }

  interface VersionSummary {
    version: number;
    method: string;
    ranks: number[];
    validation: Validation | null;
    reasons: Reason[];
    created_at: string;
  }

  interface Version {
    model: string;
    version: number;
    method: string;
    ranks: number[];
    inputs: Input[];
    response_shape: number[];
    coordinates: Record<string, number[][] | undefined>;
    fields: Record<string, number[][] | undefined>;
    clock: "number" | "calendar" | null;
    local_time: boolean;
    process: { kind: string; duration?: string | null; incoming?: string | null } | null;
    context: Record<string, string[]>;
    labels: {
      sites: { columns: string[]; rows: string[][] } | null;
      values: string[];
      tables?: { parts?: Record<string, { units: Record<string, string> }> };
    };
    report: Report;
    job: string | null;
    created_at: string;
  }

  interface Input {
    name: string;
    shape: number[];
    features: string[] | null;
    known_features: number[];
    centre: number[];
    low: number[];
    high: number[];
  }

  interface Report {
    samples: number;
    readings: number;
    missing: number;
    unmeasured_count: number;
    unmeasured_entries: number[][];
    validation: Validation | null;
    noise: number;
    converged: boolean;
    history: Step[];
    importance: InputShare[];
    terms: TermShare[];
    outlier_count: number;
    outliers: Outlier[];
    effects: EffectGain[] | null;
    unknown_effects: UnknownEffect[] | null;
    poor_contexts: PoorContext[] | null;
    warnings: string[];
  }

  interface Validation {
    samples: number;
    groups: number | null;
    rmse: number;
    baseline_rmse: number;
    relative_error: number;
  }

  interface EffectGain {
    input: string;
    index: number | null;
    gain: number;
    lower: number;
    upper: number;
  }

  interface UnknownEffect {
    input: string;
    index: number;
    cause: string;
  }

  interface PoorContext {
    context: Record<string, string>;
    rmse: number;
    baseline_rmse: number;
  }

  interface TermShare {
    name: string;
    kind: string;
    share: number;
  }

  interface InputShare {
    input: string;
    share: number;
    dropped: boolean;
    features: { name: string; share: number }[];
  }

  interface Outlier {
    sample: number;
    key: string[];
    entry: number[];
    value: number;
    expected: number;
    deviations: number;
  }

  interface Sample {
    index: number;
    key: string[] | null;
    group: string | null;
    context: Record<string, string | null>;
    inputs: Record<string, Tensor>;
    measured: Tensor;
    prediction: Tensor;
    completed: Tensor;
  }

  interface Prediction {
    prediction: Tensor;
    lower: Tensor;
    upper: Tensor;
    p_out_of_spec?: Tensor;
    warnings: string[];
  }

  interface Batch {
    prediction: Tensor[];
    signature?: Tensor[];
    field_signature?: Tensor[];
  }

  interface Advice {
    revision: number;
    adjusted: string[];
    p_out_of_spec?: Tensor;
    inputs: Record<string, Tensor>;
    prediction: Tensor;
    error_before: number;
    error_after: number;
    expected_rmse: number;
    accepted: string[];
    binding: { input: string; index: number; side: string }[];
    warnings: string[];
  }

  /** A policy is edited and put back whole, so it keeps the fields that are not named here. */
  interface PolicyFields {
    [field: string]: unknown;
    when?: Record<string, string | number>;
    adjust?: Record<string, Record<string, unknown>>;
    spec_limits?: Record<string, unknown> | null;
  }

  interface Policy extends PolicyFields {
    rules?: PolicyFields[] | null;
  }

  interface Plan {
    revision: number;
    sites: number[];
    rmse: number[];
    warnings: string[];
  }

  interface LogPage {
    revision: number;
    next_cursor: string | null;
    warnings: string[];
  }

  interface LogEntry {
    id: string;
    time: Time;
    context: Record<string, string>;
    revision: number;
    received_at: string;
    trained_on: boolean;
  }

  type VersionRef = { model: string; version: number };
  type LogChange = { revision: number; warnings: string[] };

  interface LineStatus {
    revision: number;
    alarms: OpenAlarm[];
    line: ErrorLevel | null;
    context: Record<string, Record<string, ErrorLevel>>;
    retraining: { would_help: boolean; reasons: string[] };
  }

  interface OpenAlarm {
    kind: string;
    context: Record<string, string>;
    since: Time;
    detail: string;
  }

  interface ErrorLevel {
    recent_rmse: number | null;
    usual_rmse: number | null;
    samples: number;
  }

  /** The optional fields are absent where the advice was withheld. */
  interface AdviceRecord {
    recorded_at: string;
    version: number;
    revision: number;
    time: Time;
    context: Record<string, string>;
    group: string | null;
    inputs: Record<string, Tensor> | null;
    features: Record<string, string[]>;
    reasons: Reason[];
    request: { inputs: Record<string, Tensor> };
    observation: { inputs: Record<string, Tensor> } | null;
    adjusted?: string[];
    accepted?: string[];
    prediction?: Tensor;
    error_before?: number;
    error_after?: number;
    expected_rmse?: number;
    warnings?: string[];
  }

  interface Explained {
    revision: number;
    prediction: Tensor;
    explanation: { kind: string; name: string; effect: Tensor }[];
  }

  interface Observation extends LogEntry {
    readings: number | null;
    rmse: number | null;
    expected_rmse: number | null;
    measured_rms: number | null;
    predicted_rms: number | null;
    alarm: string | null;
    suspects: { entry: number[] }[];
  }

  interface ObservedSample extends Observation, Signed {
    inputs: Record<string, Tensor>;
    measured: Tensor;
    prediction: Tensor;
    completed: Tensor;
    warnings: string[];
  }

  interface Tracked extends Signed {
    effect?: Tensor;
    rms: number;
    deviation: number;
  }

  interface State {
    line: Tracked | null;
    context: Record<string, Record<string, Tracked>>;
    warnings: string[];
  }

  interface Figures {
    samples: number;
    rmse: number;
    out_of_spec: number | null;
    samples_out_of_spec: number | null;
    cpk: number | null;
    components: { name: string; mean_error: number; rmse: number; cpk: number | null }[];
  }

  interface Performance extends Figures {
    context: Record<string, Record<string, Figures>>;
  }

  interface Backtest {
    as_run: Performance;
    advised: Performance;
    ewma: Performance;
    ewma_weight: number;
    ewma_threads: string[];
    withheld: { samples: number; reasons: Record<string, number> };
    warnings: string[];
  }

  interface Look {
    columns: { name: string; numeric: boolean; gaps: number }[];
    row_count: number;
    rows: string[][];
    sheets: string[];
    warnings: string[];
  }

  interface Preview extends Look {
    others: Record<string, Look>;
    proposal: { columns: Columns; layout: Record<string, Layout>; reasons: string[] };
  }

  interface Columns {
    sample?: string[];
    site?: string[];
    values?: string[];
    field?: string[];
    context?: string[];
    ignore?: string[];
    time?: string | string[] | null;
    group?: string | null;
  }

  interface Layout {
    transposed?: boolean;
    name?: string;
    value?: string;
    step?: string;
    sample?: string[];
    site_tolerance?: number;
    sites_as_given?: boolean;
    missing?: number[];
  }
}

declare namespace OpenApi {
  type Content = Record<string, { schema?: Schema }>;

  interface Document {
    info: { version: string; description?: string };
    tags: { name: string; description?: string }[];
    paths: Record<string, Record<string, Operation>>;
    components: { schemas: Record<string, Schema> };
  }

  interface Operation {
    tags?: string[];
    summary?: string;
    description?: string;
    parameters?: {
      name: string;
      in: string;
      required?: boolean;
      description?: string;
      schema?: Schema;
    }[];
    requestBody?: { content: Content };
    responses: Record<string, { description: string; content?: Content }>;
    security?: { key?: string[] }[];
  }

  interface Schema {
    $ref?: string;
    type?: string | string[];
    format?: string;
    description?: string;
    enum?: unknown[];
    example?: unknown;
    items?: Schema;
    properties?: Record<string, Schema>;
    required?: string[];
    additionalProperties?: Schema | boolean;
    allOf?: Schema[];
    anyOf?: Schema[];
    oneOf?: Schema[];
  }
}
