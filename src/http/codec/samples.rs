//! The fields that describe the samples in the JSON body of a request to a model.

/// Declares a request with `ids`, `time`, `context` and `groups` after its `inputs`.
///
/// A shared struct would need serde's `flatten`, which cannot refuse unknown fields.
macro_rules! sample_request {
    (
        $(#[$about:meta])*
        $visibility:vis struct $name:ident {
            $(#[$about_inputs:meta])*
            inputs: Fields<JsonTensor>,
            $($fields:tt)*
        }
    ) => {
        #[derive(serde::Deserialize, utoipa::ToSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$about])*
        $visibility struct $name {
            $(#[$about_inputs])*
            #[schema(value_type = BTreeMap<String, JsonTensor>)]
            inputs: Fields<JsonTensor>,
            /// A name for each sample, which the reply repeats.
            ids: Option<PerSample>,
            /// When each sample is made. By default that of the model's latest sample, or now if the
            /// model's dates have an offset from UTC.
            time: Option<PerSample>,
            /// Each sample's label in the model's context columns, such as its tool.
            #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
            context: Option<Fields<PerSample>>,
            /// The lot or other group of each sample.
            groups: Option<PerSample>,
            $($fields)*
        }

        impl $name {
            pub fn take_settings(&mut self) -> Result<Settings, trmv_core::Invalid> {
                Settings::from_json(std::mem::take(&mut self.inputs), self.take_covariates())
            }

            fn take_covariates(&mut self) -> trmv_formats::GivenCovariates {
                let (ids, time, groups) = (self.ids.take(), self.time.take(), self.groups.take());
                trmv_formats::GivenCovariates::from_json(ids, time, self.context.take(), groups)
            }
        }
    };
}

pub(in crate::http) use sample_request;
