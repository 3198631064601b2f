openapi: 3.1.0
info:
  title: trmv
  description: Learns a tensor response, most of which is missing, from tensor inputs, and predicts it. In every tensor, samples come first.
  version: 0.1.0
paths:
  /api/v1/jobs:
    get:
      tags:
      - jobs
      summary: List jobs
      description: Newest first. A filter that is left empty is not applied.
      operationId: list_jobs
      parameters:
      - name: status
        in: query
        description: Only the jobs that stand so.
        required: false
        schema:
          $ref: '#/components/schemas/JobStatus'
      - name: model
        in: query
        description: Only the jobs of this model.
        required: false
        schema:
          type: string
      - name: cursor
        in: query
        description: The `next_cursor` of the page before.
        required: false
        schema:
          type: string
      - name: limit
        in: query
        description: The most jobs on the page.
        required: false
        schema:
          type: integer
          default: 50
          maximum: 500
          minimum: 1
      responses:
        '200':
          description: One page of jobs.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/JobPage'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
    post:
      tags:
      - jobs
      summary: Train a model
      description: Checks the data, stores it durably and queues a job, which will publish one new version.
      operationId: create_job
      parameters:
      - name: wait
        in: query
        description: Answer as soon as the job ends, or after this many seconds (600 at most).
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: A repeat of the request with the same key returns the first job.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JobRequest'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/JobUpload'
        required: true
      responses:
        '202':
          description: The job is stored.
          headers:
            Location:
              schema:
                type: string
              description: Where to follow it.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
  /api/v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Get a job, or wait for it
      operationId: get_job
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: wait
        in: query
        description: Answer as soon as the job ends, or after this many seconds (600 at most).
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      responses:
        '200':
          description: The job as it stands.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /api/v1/jobs/{id}/cancel:
    post:
      tags:
      - jobs
      summary: Cancel a job
      description: A queued or running job stops, and publishes nothing. One that has succeeded or failed is a 409.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The cancelled job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
  /api/v1/jobs/{id}/completed:
    get:
      tags:
      - jobs
      summary: Get the completed training response
      description: It is a 409 until the job has succeeded, and a 410 once its training data has expired.
      operationId: get_completed
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The whole response.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CompletedTraining'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /api/v1/jobs/{id}/samples/{index}:
    get:
      tags:
      - jobs
      summary: Get one training sample
      operationId: get_sample
      parameters:
      - name: id
        in: path
        description: The job's id.
        required: true
        schema:
          type: string
          format: uuid
      - name: index
        in: path
        description: The sample, counted from 0.
        required: true
        schema:
          type: integer
          minimum: 0
      responses:
        '200':
          description: The sample.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/TrainingSample'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /api/v1/models:
    get:
      tags:
      - models
      summary: List models
      operationId: list_models
      responses:
        '200':
          description: The models.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelList'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /api/v1/models/{name}:
    get:
      tags:
      - models
      summary: Get a model
      operationId: get_model
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      responses:
        '200':
          description: The model.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelDetail'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
    delete:
      tags:
      - models
      summary: Delete a model
      description: |-
        Deletes all its versions and their training data. It is a 409 while the model has an alias. If
        the name is used again, its numbers go on from where they were.
      operationId: delete_model
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      responses:
        '204':
          description: It is deleted.
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
  /api/v1/models/{name}/aliases/{alias}:
    put:
      tags:
      - models
      summary: Promote or roll back
      description: 'Creates the alias or moves it, atomically: every request is served by the old version or the new.'
      operationId: put_alias
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: alias
        in: path
        description: The alias. Requests that name no version go to `production`.
        required: true
        schema:
          type: string
        example: production
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AliasTarget'
        required: true
      responses:
        '200':
          description: The alias points there.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Alias'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
    delete:
      tags:
      - models
      summary: Delete an alias
      operationId: delete_alias
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: alias
        in: path
        description: The alias. Requests that name no version go to `production`.
        required: true
        schema:
          type: string
        example: production
      responses:
        '204':
          description: It is deleted.
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
  /api/v1/models/{name}/versions/{version}:
    get:
      tags:
      - models
      summary: Get a version
      operationId: get_version
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: path
        description: A number, `latest` or an alias. Deleting takes a number.
        required: true
        schema:
          type: string
        example: '1'
      responses:
        '200':
          description: The version.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/VersionDetail'
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
    delete:
      tags:
      - models
      summary: Delete a version
      description: |-
        Its training data goes with it, and its number is never used again. It is a 409 while an alias
        points there.
      operationId: delete_version
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: path
        description: A number, `latest` or an alias. Deleting takes a number.
        required: true
        schema:
          type: string
        example: '1'
      responses:
        '204':
          description: It is deleted.
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - write
      - {}
  /healthz:
    get:
      tags:
      - operations
      summary: Is the process alive?
      operationId: check_alive
      responses:
        '200':
          description: It is.
          content:
            text/plain:
              schema:
                type: string
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /metrics:
    get:
      tags:
      - operations
      summary: Get metrics for Prometheus
      operationId: get_metrics
      responses:
        '200':
          description: The metrics, as text.
          content:
            text/plain:
              schema:
                type: string
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /openapi.yaml:
    get:
      tags:
      - operations
      summary: Get this document
      operationId: get_openapi
      responses:
        '200':
          description: The document.
          content:
            application/yaml: {}
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key:
        - read
      - {}
  /readyz:
    get:
      tags:
      - operations
      summary: Can it take jobs?
      description: Answers 503 while the database cannot be read or written. Loaded models still predict then.
      operationId: check_ready
      responses:
        '200':
          description: It can.
          content:
            text/plain:
              schema:
                type: string
        4XX:
          description: Refused.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Failed in the service.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
components:
  schemas:
    Alias:
      type: object
      description: A name for one version of a model.
      required:
      - model
      - alias
      - version
      properties:
        alias:
          type: string
        model:
          type: string
        version:
          type: integer
          format: int64
    AliasTarget:
      type: object
      description: Where an alias is to point.
      required:
      - version
      properties:
        version:
          type: integer
          format: int64
          example: 1
          minimum: 1
      additionalProperties: false
    CompletedTraining:
      type: object
      description: A job's training response, with its gaps filled.
      required:
      - model
      - version
      - completed
      - warnings
      properties:
        completed:
          $ref: '#/components/schemas/NestedArrays'
          description: Samples first. The readings are as they were given.
        model:
          type: string
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
    FeatureShare:
      type: object
      description: How much one named feature matters.
      required:
      - name
      - share
      properties:
        name:
          type: string
          description: The feature's name.
        share:
          type: number
          format: double
          description: Its share of the explained variation, from 0 to 1.
    InferenceError:
      type: object
      description: Why a request under `/v2` failed.
      required:
      - error
      properties:
        error:
          type: string
    InputDetail:
      type: object
      description: An input of a model. Its lists have an element for each feature, in row-major order.
      required:
      - name
      - shape
      - centre
      - low
      - high
      properties:
        centre:
          type: array
          items:
            type: number
            format: double
          description: The mean in training, or 0 for a model with no intercept.
        features:
          type:
          - array
          - 'null'
          items:
            type: string
          description: The features' names, if they have any.
        high:
          type: array
          items:
            type: number
            format: double
          description: The greatest value in training.
        low:
          type: array
          items:
            type: number
            format: double
          description: The least value in training.
        name:
          type: string
        shape:
          type: array
          items:
            type: integer
            minimum: 0
          description: The shape of one sample.
    InputShare:
      type: object
      description: How much one input matters.
      required:
      - input
      - share
      - dropped
      - features
      properties:
        dropped:
          type: boolean
          description: Whether it has no effect on predictions.
        features:
          type: array
          items:
            $ref: '#/components/schemas/FeatureShare'
          description: Where its features are named, their shares, which add up to its own.
        input:
          type: string
          description: The input's name.
        share:
          type: number
          format: double
          description: Its share of the explained variation, from 0 to 1.
    Job:
      type: object
      description: A request to train a model, and what has become of it.
      required:
      - id
      - model
      - method
      - status
      - warnings
      - attempts
      - has_data
      - created_at
      properties:
        attempts:
          type: integer
          format: int64
          description: How often a worker has begun it, not counting those that were shut down in good order.
        created_at:
          $ref: '#/components/schemas/Timestamp'
        error:
          type:
          - string
          - 'null'
          description: Why it failed.
        finished_at:
          oneOf:
          - $ref: '#/components/schemas/Timestamp'
          - type: 'null'
        has_data:
          type: boolean
          description: Whether its training data is still kept.
        history:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Step'
          description: Its iterations so far, thinned to a few hundred. Lists of jobs leave this out.
        id:
          type: string
        method:
          $ref: '#/components/schemas/Method'
        model:
          type: string
          description: The model that it adds a version to.
        progress:
          oneOf:
          - $ref: '#/components/schemas/Step'
            description: Its last iteration so far.
          - type: 'null'
        started_at:
          oneOf:
          - $ref: '#/components/schemas/Timestamp'
          - type: 'null'
        status:
          $ref: '#/components/schemas/JobStatus'
        version:
          type:
          - integer
          - 'null'
          format: int64
          description: The version that it published.
        warnings:
          type: array
          items:
            type: string
          description: What was noticed in the data and, once it has succeeded, in the fit.
    JobPage:
      type: object
      description: Some jobs, newest first.
      required:
      - jobs
      properties:
        jobs:
          type: array
          items:
            $ref: '#/components/schemas/Job'
        next_cursor:
          type:
          - string
          - 'null'
          description: The `cursor` that gives the next page, if there is one.
    JobRequest:
      type: object
      description: Inputs and a response with gaps, from which to train a new version of a model.
      required:
      - model
      - inputs
      - response
      properties:
        coordinates:
          type:
          - object
          - 'null'
          description: For some response modes, counted from 0, a number or a point for each index.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        features:
          type:
          - object
          - 'null'
          description: For some inputs, a name for each feature.
          additionalProperties:
            type: array
            items:
              type: string
          propertyNames:
            type: string
        groups:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Label'
          description: For each sample, the lot or other group that it belongs to.
        inputs:
          type: object
          description: Each input by name, samples first.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        mask:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The response's shape, with `false` or 0 where an entry was not measured.
          - type: 'null'
        model:
          type: string
          description: The model's name.
        options:
          oneOf:
          - $ref: '#/components/schemas/Options'
          - type: 'null'
        response:
          $ref: '#/components/schemas/Tensor'
          description: The response, samples first.
      additionalProperties: false
      example:
        features:
          settings:
          - power
          - pressure
        inputs:
          settings:
          - - 1.0
            - 0.5
          - - 2.0
            - 0.1
          - - 3.0
            - 0.9
          - - 4.0
            - 0.3
        model: etch
        response:
        - - 1.5
          - null
          - 2.0
        - - null
          - 4.1
          - 2.2
        - - 3.9
          - 6.9
          - null
        - - 4.3
          - null
          - 4.6
    JobStatus:
      type: string
      description: Where a job stands.
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    JobUpload:
      type: object
      description: A job as files.
    Keys:
      type: object
      description: Key columns of a table, and their cells in each row.
      required:
      - columns
      - rows
      properties:
        columns:
          type: array
          items:
            type: string
        rows:
          type: array
          items:
            type: array
            items:
              type: string
    Label:
      oneOf:
      - type: string
      - type: integer
        format: int64
      - type: number
        format: double
      description: Text or a number that says which samples belong together.
    Labels:
      type: object
      description: The names that a table gave to a response, so that replies can be tables like it.
      properties:
        sample_columns:
          type: array
          items:
            type: string
          description: The columns that identify a sample.
          default: []
        sites:
          oneOf:
          - $ref: '#/components/schemas/Keys'
            description: The columns that identify a site, and their cells for each index of mode 0.
          - type: 'null'
          default: null
        values:
          type: array
          items:
            type: string
          description: A name for each index of the last mode, or none.
          default: []
    Lambda:
      oneOf:
      - type: number
        format: double
        description: This weight.
      - $ref: '#/components/schemas/LambdaSearch'
        description: A weight that is searched for.
      description: The weight of the nuclear norm.
    LambdaSearch:
      type: string
      description: A way to search for the weight of the nuclear norm.
      enum:
      - cv
    Method:
      type: string
      description: How a model is fitted.
      enum:
      - trmv-bayes
      - trmv-admm
      - tc-mtot
    ModelDetail:
      type: object
      description: A model's versions and aliases.
      required:
      - name
      - latest
      - aliases
      - versions
      properties:
        aliases:
          type: object
          description: The version that each alias points to.
          additionalProperties:
            type: integer
            format: int64
          propertyNames:
            type: string
        latest:
          type: integer
          format: int64
          description: The number of its newest version.
        name:
          type: string
        versions:
          type: array
          items:
            $ref: '#/components/schemas/VersionSummary'
          description: Newest first.
    ModelList:
      type: object
      description: Every model, in order of name.
      required:
      - models
      properties:
        models:
          type: array
          items:
            $ref: '#/components/schemas/ModelSummary'
    ModelSummary:
      type: object
      description: A model, in brief.
      required:
      - name
      - latest
      - version_count
      - aliases
      - updated_at
      properties:
        aliases:
          type: object
          description: The version that each alias points to.
          additionalProperties:
            type: integer
            format: int64
          propertyNames:
            type: string
        latest:
          type: integer
          format: int64
          description: The number of its newest version.
        name:
          type: string
        updated_at:
          $ref: '#/components/schemas/Timestamp'
          description: When its newest version was published.
        version_count:
          type: integer
          format: int64
          description: How many versions it has.
    NestedArrays:
      description: A tensor as nested arrays.
    Options:
      type: object
      description: How to fit. Whatever is left unset is found from the data, or has a default that suits it.
      properties:
        alpha:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: '`trmv-admm` and `tc-mtot`: the weight of each response mode in the nuclear norm.'
          default: null
        explained_variance:
          type:
          - number
          - 'null'
          format: double
          description: '`trmv-admm` and `tc-mtot`: the share of the response''s energy that sets its ranks.'
          default: null
        input_ranks:
          type: object
          description: For some inputs, by name, the rank of each mode.
          default: {}
          additionalProperties:
            type: array
            items:
              type: integer
              minimum: 0
          propertyNames:
            type: string
        intercept:
          type:
          - boolean
          - 'null'
          description: Whether the response may be other than zero where all inputs are zero. True by default.
          default: null
        lambda:
          oneOf:
          - $ref: '#/components/schemas/Lambda'
            description: '`trmv-admm`: the first weight of the nuclear norm, relative to the response''s scale.'
          - type: 'null'
          default: null
        max_iterations:
          type:
          - integer
          - 'null'
          description: The most iterations.
          default: null
          minimum: 0
        method:
          $ref: '#/components/schemas/Method'
          description: The method.
          default: trmv-bayes
        ranks:
          type:
          - array
          - 'null'
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode.
          default: null
        rho:
          type:
          - number
          - 'null'
          format: double
          description: '`trmv-admm` and `tc-mtot`: the step size of ADMM.'
          default: null
        seed:
          type: integer
          format: int64
          description: Chooses the held-out samples and any random start.
          default: 0
          minimum: 0
        tolerance:
          type:
          - number
          - 'null'
          format: double
          description: The relative change of the fitted values at which the fit has converged.
          default: null
      additionalProperties: false
    Outlier:
      type: object
      description: A training reading too far from the fit to be noise.
      required:
      - sample
      - key
      - entry
      - value
      - expected
      - deviations
      properties:
        deviations:
          type: number
          format: double
          description: Their difference, in standard deviations of the noise.
        entry:
          type: array
          items:
            type: integer
            minimum: 0
          description: The entry's index in each response mode.
        expected:
          type: number
          format: double
          description: What the fit expects there.
        key:
          type: array
          items:
            type: string
          description: The sample's key cells, where the data came from a table.
        sample:
          type: integer
          description: The sample, counted from 0.
          minimum: 0
        value:
          type: number
          format: double
          description: The reading.
    Problem:
      type: object
      description: Why a request failed, as in RFC 9457.
      required:
      - type
      - title
      - status
      - code
      - detail
      properties:
        code:
          type: string
          description: A name for this kind of failure, which stays the same in later releases.
        detail:
          type: string
          description: What was expected and what came, for a person to read.
        field:
          type:
          - string
          - 'null'
          description: The field at fault, where there is one.
        status:
          type: integer
          format: int32
          minimum: 0
        title:
          type: string
          description: The name of the status.
        type:
          type: string
          description: Always `about:blank`.
    Report:
      type: object
      description: How a fit went, and how well its model predicts.
      required:
      - samples
      - readings
      - missing
      - unmeasured_count
      - unmeasured_entries
      - noise
      - ranks
      - converged
      - history
      - importance
      - outlier_count
      - outliers
      - warnings
      properties:
        converged:
          type: boolean
          description: Whether the fit settled before its last allowed iteration.
        history:
          type: array
          items:
            $ref: '#/components/schemas/Step'
          description: The error and the ranks at each iteration.
        importance:
          type: array
          items:
            $ref: '#/components/schemas/InputShare'
          description: Each input's share of the variation that the model explains.
        missing:
          type: number
          format: double
          description: The share of the training response that was not measured.
        noise:
          type: number
          format: double
          description: The standard deviation of a reading's noise, in the response's units.
        outlier_count:
          type: integer
          description: The number of wild readings.
          minimum: 0
        outliers:
          type: array
          items:
            $ref: '#/components/schemas/Outlier'
          description: The wild readings, wildest first, up to 1,000.
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode.
        readings:
          type: integer
          description: The number of readings that they had.
          minimum: 0
        samples:
          type: integer
          description: The number of training samples.
          minimum: 0
        unmeasured_count:
          type: integer
          description: The number of entries that no sample measured.
          minimum: 0
        unmeasured_entries:
          type: array
          items:
            type: array
            items:
              type: integer
              minimum: 0
          description: The index of each such entry, up to the first 10,000.
        validation:
          oneOf:
          - $ref: '#/components/schemas/Validation'
            description: The error on samples that the fit did not see. Absent where there were too few to spare any.
          - type: 'null'
        warnings:
          type: array
          items:
            type: string
          description: Reasons for care, in plain words.
    Step:
      type: object
      description: One iteration of a fit.
      required:
      - iteration
      - error
      - ranks
      properties:
        error:
          type: number
          format: double
          description: The norm of the residuals on the measured entries, relative to the readings.
        iteration:
          type: integer
          description: Counted from 1.
          minimum: 0
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode.
    Tensor:
      anyOf:
      - type: array
        title: Nested arrays
        items: {}
      - type: object
        title: Row-major data
        required:
        - shape
        - data
        properties:
          data:
            type: array
            items:
              type:
              - number
              - boolean
              - 'null'
          shape:
            type: array
            items:
              type: integer
              minimum: 0
      - type: object
        title: Measured entries alone
        required:
        - shape
        - indices
        - values
        properties:
          indices:
            type: array
            items:
              type: array
              items:
                type: integer
                minimum: 0
          shape:
            type: array
            items:
              type: integer
              minimum: 0
          values:
            type: array
            items:
              type:
              - number
              - boolean
              - 'null'
      - type: object
        title: Named features
        additionalProperties:
          type:
          - number
          - boolean
          - 'null'
      - type:
        - number
        - boolean
        - 'null'
        title: One number
      description: A tensor with samples first. `null` or a bare `NaN` marks an entry that was not measured. Where features have names, each sample may be an object.
    Timestamp:
      type: string
      format: date-time
      description: A moment, in UTC.
    TrainingSample:
      type: object
      description: One sample of a job's training data. Its tensors have no sample axis.
      required:
      - model
      - version
      - index
      - samples
      - inputs
      - measured
      - prediction
      - completed
      - warnings
      properties:
        completed:
          $ref: '#/components/schemas/NestedArrays'
          description: Its readings, with the gaps filled from them and from its inputs.
        group:
          type:
          - string
          - 'null'
        index:
          type: integer
          minimum: 0
        inputs:
          type: object
          description: By name, with null in the gaps.
          additionalProperties:
            $ref: '#/components/schemas/NestedArrays'
          propertyNames:
            type: string
        key:
          type:
          - array
          - 'null'
          items:
            type: string
          description: Its cells in the table's sample columns, if it came from a table.
        measured:
          $ref: '#/components/schemas/NestedArrays'
          description: Its readings, with null in the gaps.
        model:
          type: string
        prediction:
          $ref: '#/components/schemas/NestedArrays'
          description: The response that its inputs alone predict.
        samples:
          type: integer
          description: How many samples the job has.
          minimum: 0
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
    Validation:
      type: object
      description: The error of predicting held-out samples from their inputs, on their measured entries.
      required:
      - samples
      - rmse
      - baseline_rmse
      - relative_error
      - spe
      properties:
        baseline_rmse:
          type: number
          format: double
          description: The same for the plain site mean, which ignores the inputs.
        groups:
          type:
          - integer
          - 'null'
          description: The number of whole groups that they make up, where groups were held out.
          minimum: 0
        relative_error:
          type: number
          format: double
          description: '`rmse / baseline_rmse`. At 1 or more, the inputs do not help.'
        rmse:
          type: number
          format: double
          description: The root mean square error of the model.
        samples:
          type: integer
          description: The number of samples that were held out and scored.
          minimum: 0
        spe:
          type: number
          format: double
          description: The norm of the errors over the norm of the readings.
    VersionDetail:
      type: object
      description: 'One version of a model: what it takes, what it gives, and whether to trust it.'
      required:
      - model
      - version
      - method
      - ranks
      - inputs
      - response_shape
      - coordinates
      - labels
      - report
      - warnings
      - created_at
      properties:
        coordinates:
          type: object
          description: For some response modes, the position of each index.
          additionalProperties:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          propertyNames:
            type: string
        created_at:
          $ref: '#/components/schemas/Timestamp'
        inputs:
          type: array
          items:
            $ref: '#/components/schemas/InputDetail'
          description: In order of name.
        job:
          type:
          - string
          - 'null'
          description: The job that trained it. An imported version has none.
        labels:
          $ref: '#/components/schemas/Labels'
        method:
          $ref: '#/components/schemas/Method'
        model:
          type: string
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode, not counting a constant offset.
        report:
          $ref: '#/components/schemas/Report'
        response_shape:
          type: array
          items:
            type: integer
            minimum: 0
          description: The shape of one sample's response.
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
          description: The report's warnings.
    VersionSummary:
      type: object
      description: One version of a model, in brief.
      required:
      - version
      - method
      - ranks
      - created_at
      properties:
        created_at:
          $ref: '#/components/schemas/Timestamp'
        job:
          type:
          - string
          - 'null'
          description: The job that trained it. An imported version has none.
        method:
          $ref: '#/components/schemas/Method'
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode, not counting a constant offset.
        validation:
          oneOf:
          - $ref: '#/components/schemas/Validation'
            description: Its error on held-out samples.
          - type: 'null'
        version:
          type: integer
          format: int64
  securitySchemes:
    key:
      type: http
      scheme: bearer
tags:
- name: jobs
  description: Training.
- name: models
  description: Models, their versions and their aliases.
- name: operations
  description: Probes, metrics and this document.
