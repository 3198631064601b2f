openapi: 3.1.0
info:
  title: trmv
  description: Learns a tensor response, most of which is missing, from tensor inputs, and predicts it. In every tensor, samples come first.
  version: 0.2.0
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
              description: Where to follow it, relative to the request's URL.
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
  /api/v1/jobs/{id}/retry:
    post:
      tags:
      - jobs
      summary: Retry a job
      description: |-
        Queues a failed job again, under its own id and from the data that it kept. Any other job is a
        409, and one whose data is gone is a 410.
      operationId: retry_job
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
        '202':
          description: The job is queued again.
          headers:
            Location:
              schema:
                type: string
              description: Where to follow it, relative to the request's URL.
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
        Deletes all its versions, their training data, and its observations and events. It is a 409 while
        the model has an alias. If the name is used again, its numbers go on from where they were.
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
  /api/v1/models/{name}/advice:
    get:
      tags:
      - learning
      summary: List the advice on record
      description: Latest time first. `recommend` records the samples that it is given `ids` for.
      operationId: list_advice
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: 'The version that judges them: a number, `latest` or an alias.'
        required: false
        schema:
          type: string
      - name: since
        in: query
        description: Only those of this time or later.
        required: false
        schema:
          type: string
      - name: until
        in: query
        description: Only those of this time or earlier.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Only those with these labels, as a JSON object such as `{"tool": "S1"}`.'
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
        description: 'The most on the page: up to 500, or to 5,000 without residuals.'
        required: false
        schema:
          type: integer
          default: 50
          maximum: 5000
          minimum: 1
      - name: residuals
        in: query
        description: '`false` leaves each observation''s `residuals` empty.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: One page of records.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AdvicePage'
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
  /api/v1/models/{name}/advice/{id}:
    get:
      tags:
      - learning
      summary: Get the advice for one sample
      description: The latest request and reply for that id, with the version and the revision that answered.
      operationId: get_advice
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: id
        in: path
        description: Its id, percent-encoded, so that `A17/3` is `A17%2F3`. A bare slash is read too.
        required: true
        schema:
          type: string
      - name: exact_id
        in: query
        description: |-
          The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
          `.` or `..`, and leave the query as it is.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The record.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AdviceRecord'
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
  /api/v1/models/{name}/aliases/{alias}:
    put:
      tags:
      - models
      summary: Promote or roll back
      description: |-
        Creates the alias or moves it, atomically: every request is served by the old version or the new.
        The new one first learns the model's observations and events.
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
  /api/v1/models/{name}/backtest:
    post:
      tags:
      - predictions
      summary: Back-test
      description: |-
        Replays the observations that the version was not trained on. Each gets advice from the readings that had arrived
        by its time, and its own readings are moved by the effect of the difference between that advice and what was applied.
        It changes nothing. Where the settings' effects are unknown, it is a 409 with the reason `unknown_effect`.
      operationId: backtest
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/BacktestRequest'
        required: true
      responses:
        '200':
          description: The line as it ran, as advised, and under EWMA.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/BacktestReply'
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
  /api/v1/models/{name}/complete:
    post:
      tags:
      - predictions
      summary: Complete
      description: |-
        Virtual metrology: gives each sample's whole response, from its inputs and a few of its readings.
        They may be JSON, a `.npz` file with `y`, or a form with the file `response` beside the inputs' files.
        The `.npz` may also be sent as `application/x-npz`. `Accept` chooses the reply's format, as for `predict`.
      operationId: complete
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: interval
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: number
          format: double
      - name: signature
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: boolean
      - name: explain
        in: query
        description: As in the JSON body of `predict`, for a request that is a file.
        required: false
        schema:
          type: boolean
      - name: spec_limits
        in: query
        description: As in the JSON body, and spelt as JSON, for a request that is a file.
        required: false
        schema:
          type: string
      - name: time
        in: query
        description: The time of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: groups
        in: query
        description: The group of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: The code page of a CSV file that is not Unicode.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: The separator of a CSV file.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark of a CSV file.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap in a CSV file.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/CompleteRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/File'
              propertyNames:
                type: string
        required: true
      responses:
        '200':
          description: The completed response.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CompleteReply'
            text/csv:
              schema:
                type: string
            application/x-npy:
              schema:
                $ref: '#/components/schemas/File'
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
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
  /api/v1/models/{name}/evaluate:
    post:
      tags:
      - predictions
      summary: Evaluate
      description: |-
        Monitoring: compares readings with what the inputs predict, and gives each sample a p-value that
        it came from the modelled process. It takes the same files as `complete`.
      operationId: evaluate
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: time
        in: query
        description: The time of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: groups
        in: query
        description: The group of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: The code page of a CSV file that is not Unicode.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: The separator of a CSV file.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark of a CSV file.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap in a CSV file.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EvaluateRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/File'
              propertyNames:
                type: string
        required: true
      responses:
        '200':
          description: The errors and the p-values.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EvaluateReply'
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
  /api/v1/models/{name}/events:
    get:
      tags:
      - learning
      summary: List events
      description: Latest time first. Those that came with a job's training data are not among them.
      operationId: list_events
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: 'The version that judges them: a number, `latest` or an alias.'
        required: false
        schema:
          type: string
      - name: since
        in: query
        description: Only those of this time or later.
        required: false
        schema:
          type: string
      - name: until
        in: query
        description: Only those of this time or earlier.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Only those with these labels, as a JSON object such as `{"tool": "S1"}`.'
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
        description: 'The most on the page: up to 500, or to 5,000 without residuals.'
        required: false
        schema:
          type: integer
          default: 50
          maximum: 5000
          minimum: 1
      - name: residuals
        in: query
        description: '`false` leaves each observation''s `residuals` empty.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: One page of events.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EventPage'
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
      - learning
      summary: Post an event
      description: |-
        Announces maintenance: from its time on, the effect of that context is less certain, so intervals
        widen and the next readings count for more. The same id again replaces the first.
      operationId: post_event
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EventRequest'
        required: true
      responses:
        '200':
          description: It is stored.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EventReply'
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
  /api/v1/models/{name}/events/{id}:
    delete:
      tags:
      - learning
      summary: Retract an event
      description: The model is then as if it had never been sent, and `retrain` leaves it out.
      operationId: retract_event
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: id
        in: path
        description: Its id, percent-encoded, so that `A17/3` is `A17%2F3`. A bare slash is read too.
        required: true
        schema:
          type: string
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: exact_id
        in: query
        description: |-
          The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
          `.` or `..`, and leave the query as it is.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: It is retracted.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LogChange'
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
  /api/v1/models/{name}/import:
    post:
      tags:
      - models
      summary: Import a version
      description: |-
        Checks an exported file, and publishes it as the model's next version. The file is the body, or
        the only part of a form.
      operationId: import_version
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      requestBody:
        content:
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
        required: true
      responses:
        '201':
          description: The new version.
          headers:
            Location:
              schema:
                type: string
              description: Where it is, relative to the request's URL.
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
        - write
      - {}
  /api/v1/models/{name}/observations:
    get:
      tags:
      - learning
      summary: List observations
      description: Latest time first, each as the version judged it just before learning it.
      operationId: list_observations
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: 'The version that judges them: a number, `latest` or an alias.'
        required: false
        schema:
          type: string
      - name: since
        in: query
        description: Only those of this time or later.
        required: false
        schema:
          type: string
      - name: until
        in: query
        description: Only those of this time or earlier.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Only those with these labels, as a JSON object such as `{"tool": "S1"}`.'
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
        description: 'The most on the page: up to 500, or to 5,000 without residuals.'
        required: false
        schema:
          type: integer
          default: 50
          maximum: 5000
          minimum: 1
      - name: residuals
        in: query
        description: '`false` leaves each observation''s `residuals` empty.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: One page of observations.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ObservationPage'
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
      - learning
      summary: Post observations
      description: |-
        Stores measured samples, all or none, and has the model learn them in order of time and then id.
        The same id again replaces the first, and the same content again changes nothing. It takes JSON,
        or the files that train a model, with or without their `spec`.
      operationId: post_observations
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: 'The version that checks and judges them: a number, `latest` or an alias.'
        required: false
        schema:
          type: string
      - name: time
        in: query
        description: The time of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: groups
        in: query
        description: The group of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: The code page of a CSV file that is not Unicode.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: The separator of a CSV file.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark of a CSV file.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap in a CSV file.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/ObservationRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/File'
              propertyNames:
                type: string
        required: true
      responses:
        '200':
          description: They are stored.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ObservationsReply'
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
  /api/v1/models/{name}/observations/{id}:
    get:
      tags:
      - learning
      summary: Get one observation
      description: Its readings, beside what the version expected of it from all that came before.
      operationId: get_observation
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: id
        in: path
        description: Its id, percent-encoded, so that `A17/3` is `A17%2F3`. A bare slash is read too.
        required: true
        schema:
          type: string
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: exact_id
        in: query
        description: |-
          The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
          `.` or `..`, and leave the query as it is.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The observation.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ObservedSample'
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
      - learning
      summary: Retract an observation
      description: |-
        The model is then as if it had never been sent, and `retrain` leaves it out. The id may also be
        that of a sample which the version was trained on.
      operationId: retract_observation
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: id
        in: path
        description: Its id, percent-encoded, so that `A17/3` is `A17%2F3`. A bare slash is read too.
        required: true
        schema:
          type: string
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: exact_id
        in: query
        description: |-
          The id, with `-` in its place in the path. Proxies and browsers change a path that has `//`,
          `.` or `..`, and leave the query as it is.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: It is retracted.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LogChange'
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
  /api/v1/models/{name}/plan:
    post:
      tags:
      - predictions
      summary: Plan
      description: |-
        Chooses the sites to measure: those that leave the least expected error in a completed map.
        With `Accept: text/csv`, the reply is a table with a row for each site.
      operationId: plan
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PlanRequest'
        required: true
      responses:
        '200':
          description: The sites to measure.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PlanReply'
            text/csv:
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
  /api/v1/models/{name}/policy:
    get:
      tags:
      - learning
      summary: Get the policy
      description: The reply is the document as it was set, so it can be edited and put back.
      operationId: get_policy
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
          description: The policy.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Policy'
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
    put:
      tags:
      - learning
      summary: Set the policy
      description: |-
        It replaces the whole of any earlier policy, and holds for every version of the model. A request to
        `recommend` then needs only the wafer's context and inputs.
      operationId: put_policy
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Policy'
        required: true
      responses:
        '200':
          description: It is stored.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LogChange'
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
      - learning
      summary: Delete the policy
      operationId: delete_policy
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
          description: It is deleted.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/LogChange'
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
  /api/v1/models/{name}/predict:
    post:
      tags:
      - predictions
      summary: Predict
      description: |-
        Gives the whole response of each sample. The inputs may be JSON, a CSV file with a column for
        each feature, a `.npy` or `.npz` file, or a form with a file `inputs.NAME` for each input. A
        file may also be sent as `text/csv`, `application/x-npy` or `application/x-npz`.
        `Accept` chooses the reply's format. A file has its version, revision and warnings in the headers
        `Trmv-Version`, `Trmv-Revision` and `Trmv-Warnings`.
      operationId: predict
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: interval
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: number
          format: double
      - name: signature
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: boolean
      - name: explain
        in: query
        description: As in the JSON body of `predict`, for a request that is a file.
        required: false
        schema:
          type: boolean
      - name: spec_limits
        in: query
        description: As in the JSON body, and spelt as JSON, for a request that is a file.
        required: false
        schema:
          type: string
      - name: time
        in: query
        description: The time of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: groups
        in: query
        description: The group of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: The code page of a CSV file that is not Unicode.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: The separator of a CSV file.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark of a CSV file.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap in a CSV file.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PredictRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/File'
              propertyNames:
                type: string
        required: true
      responses:
        '200':
          description: The prediction.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PredictReply'
            text/csv:
              schema:
                type: string
            application/x-npy:
              schema:
                $ref: '#/components/schemas/File'
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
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
  /api/v1/models/{name}/recommend:
    post:
      tags:
      - predictions
      summary: Recommend
      description: |-
        Correction: finds the settings, within bounds, that bring each sample's response closest to a
        target. The inputs may be files, as for `predict`. The rest of the request is then the form's part
        `spec`, or the query. With `Accept: text/csv`, the reply is a table of the adjusted inputs.

        Advice that cannot be trusted is withheld: the reply is a 409 with the code `advice_withheld` and
        its `reasons`, and holds no settings.

        With `ids`, the request needs a write key, and is recorded with its reply.
      operationId: recommend
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: adjust
        in: query
        description: 'For a request that is a file: the name of the input that may move, or `adjust` as JSON.'
        required: false
        schema:
          type: string
      - name: accept
        in: query
        description: 'For a request that is a file: the reasons to accept, with commas between them.'
        required: false
        schema:
          type: string
      - name: objective
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: string
          description: The measure of error that the advice minimises. Later releases may add others.
          enum:
          - rms
          - max
          - m3s
          - longest
      - name: shared
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: boolean
      - name: interval
        in: query
        description: As in the JSON body, for a request that is a file.
        required: false
        schema:
          type: number
          format: double
      - name: time
        in: query
        description: The time of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Labels of all samples that the body lacks, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: groups
        in: query
        description: The group of all samples, where the body has none.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: The code page of a CSV file that is not Unicode.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: The separator of a CSV file.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark of a CSV file.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap in a CSV file.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RecommendRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/File'
              propertyNames:
                type: string
        required: true
      responses:
        '200':
          description: The best settings.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RecommendReply'
            text/csv:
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
  /api/v1/models/{name}/retrain:
    post:
      tags:
      - learning
      summary: Retrain
      description: |-
        Queues a job that fits a new version on a version's training data and the observations since,
        with that version's options. It is a 410 if the version was imported, or its data has expired.
      operationId: retrain
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: The version whose data and options to use. By default the version that serves.
        required: false
        schema:
          type: string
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
              $ref: '#/components/schemas/RetrainRequest'
        required: true
      responses:
        '202':
          description: The job is stored.
          headers:
            Location:
              schema:
                type: string
              description: Where to follow it, relative to the request's URL.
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
  /api/v1/models/{name}/state:
    get:
      tags:
      - learning
      summary: Get the state
      description: |-
        For the whole line and for each context label: its present effect, with its uncertainty, its overlay
        signature and its last reading.
      operationId: get_state
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision.
        required: false
        schema:
          type: integer
          format: int64
      - name: time
        in: query
        description: The time to which effects are carried forward. By default that of the last sample or event.
        required: false
        schema:
          type: string
      - name: since
        in: query
        description: Asks for each effect's history from this time, or from the end of the training data.
        required: false
        schema:
          type: string
      - name: context
        in: query
        description: 'Only these labels, as a JSON object such as `{"tool": "S1"}`.'
        required: false
        schema:
          type: string
      - name: maps
        in: query
        description: '`false` leaves out each `effect`, which has the response''s size.'
        required: false
        schema:
          type: boolean
      responses:
        '200':
          description: The state.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/StateReply'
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
  /api/v1/models/{name}/status:
    get:
      tags:
      - learning
      summary: Get the status
      description: |-
        Whether any tool is in trouble now: the alarms that stand open, each label's recent error beside its usual one,
        and whether retraining would help.
      operationId: get_status
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: version
        in: query
        description: A number, `latest` or an alias. By default the version that serves.
        required: false
        schema:
          type: string
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      responses:
        '200':
          description: The status.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/StatusReply'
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
  /api/v1/models/{name}/versions/{version}/export:
    get:
      tags:
      - models
      summary: Export a version
      description: |-
        One `.npz` file, which NumPy opens and `import` takes. It holds what the version has learnt
        from the model's observations and events.
      operationId: export_version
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
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      responses:
        '200':
          description: The model.
          content:
            application/x-npz:
              schema:
                $ref: '#/components/schemas/File'
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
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
  /api/v1/tables/preview:
    post:
      tags:
      - jobs
      summary: Preview a table
      description: |-
        Reads a CSV, `.xlsx` or Parquet file, proposes its `columns` and `layout`, and stores nothing. The
        file is the body, whose type may also be `text/csv`, or the only part of a form. A form with the
        parts `response` and `inputs.NAME` gets one proposal for them all, and may state a `sheet`, or an
        input's `transposed`, in the `layout` of its part `spec`.
      operationId: preview_table
      parameters:
      - name: encoding
        in: query
        description: The code page of files that are not Unicode, such as `shift_jis` or `windows-1251`.
        required: false
        schema:
          type: string
      - name: delimiter
        in: query
        description: What separates the cells of a row.
        required: false
        schema:
          type: string
          description: What separates the cells of a row.
          enum:
          - tab
          - ;
          - '|'
          - ','
          - space
      - name: decimal
        in: query
        description: The decimal mark.
        required: false
        schema:
          type: string
          description: The decimal mark. The other of the two may then separate thousands.
          enum:
          - .
          - ','
      - name: missing
        in: query
        description: A number that stands for a gap among readings and settings, such as -9999.
        required: false
        schema:
          type: number
          format: double
      requestBody:
        content:
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
        required: true
      responses:
        '200':
          description: Its columns and first rows, and the proposal.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/TablePreview'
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
  /openapi.json:
    get:
      tags:
      - operations
      summary: Get this document as JSON
      operationId: get_openapi_json
      responses:
        '200':
          description: The document.
          content:
            application/json:
              schema:
                type: object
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
      summary: Get this document as YAML
      operationId: get_openapi_yaml
      responses:
        '200':
          description: The document.
          content:
            application/yaml: {}
            text/yaml:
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
  /v2:
    get:
      tags:
      - inference protocol
      summary: Describe the server
      operationId: get_server
      responses:
        '200':
          description: Its name, version and extensions.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ServerMetadata'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/health/live:
    get:
      tags:
      - inference protocol
      summary: Ask whether the server is alive
      operationId: get_live
      responses:
        '200':
          description: It is.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ServerHealth'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
  /v2/health/ready:
    get:
      tags:
      - inference protocol
      summary: Ask whether the server is ready
      operationId: get_ready
      responses:
        '200':
          description: It is.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ServerHealth'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        '503':
          description: It is not.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ServerHealth'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
  /v2/models/{name}:
    get:
      tags:
      - inference protocol
      summary: Describe a model
      operationId: get_model_metadata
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
          description: Its versions and tensors.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelMetadata'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/models/{name}/infer:
    post:
      tags:
      - inference protocol
      summary: Infer
      description: |-
        Input tensors carry the names of the model's inputs, or of their features, and the output is `prediction`. `time`, `groups` and
        `context_NAME` may be tensors or parameters. With the header
        `Inference-Header-Content-Length`, the body is that much JSON and then the binary tensors.
      operationId: infer
      parameters:
      - name: name
        in: path
        description: The model's name.
        required: true
        schema:
          type: string
        example: demo
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/InferenceRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
        required: true
      responses:
        '200':
          description: The outputs.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceResponse'
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/models/{name}/ready:
    get:
      tags:
      - inference protocol
      summary: Ask whether a model is ready
      operationId: get_model_ready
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
          description: It is loaded.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelReady'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/models/{name}/versions/{version}:
    get:
      tags:
      - inference protocol
      summary: Describe a version
      operationId: get_version_metadata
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
          description: Its tensors.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelMetadata'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/models/{name}/versions/{version}/infer:
    post:
      tags:
      - inference protocol
      summary: Infer with a version
      operationId: infer_with_version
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
      - name: revision
        in: query
        description: 0 asks the version as it was trained.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 0
          minimum: 0
      - name: min_revision
        in: query
        description: Waits briefly until this server has learnt that revision of the model's log.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/InferenceRequest'
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
        required: true
      responses:
        '200':
          description: The outputs.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceResponse'
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
  /v2/models/{name}/versions/{version}/ready:
    get:
      tags:
      - inference protocol
      summary: Ask whether a version is ready
      operationId: get_version_ready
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
          description: It is loaded.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelReady'
        4XX:
          description: Refused.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
        5XX:
          description: Failed in the service.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/InferenceError'
      security:
      - key:
        - read
      - {}
components:
  schemas:
    Adjustment:
      type: object
      description: |-
        How one input may move. Each limit is one number for all features, an array with `null` where there
        is none, or an object with some of the features' names.
      properties:
        deadband:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: A feature whose best move is smaller than this stays, and the others are solved again.
          - type: 'null'
        fixed:
          type: array
          items:
            $ref: '#/components/schemas/FeatureRef'
          description: The features that keep their values.
        lower:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The least values.
          - type: 'null'
        max_move:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The largest moves from `inputs`.
          - type: 'null'
        step:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The tool's resolution. Advice is a multiple of it.
          - type: 'null'
        upper:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The greatest values.
          - type: 'null'
      additionalProperties: false
    AdviceDetail:
      allOf:
      - oneOf:
        - $ref: '#/components/schemas/RecordedReply'
        - type: 'null'
      - type: object
        required:
        - request
        properties:
          request:
            $ref: '#/components/schemas/RecordedRequest'
      description: The rest of a record.
    AdvicePage:
      allOf:
      - $ref: '#/components/schemas/LogPage'
      - type: object
        required:
        - advice
        properties:
          advice:
            type: array
            items:
              $ref: '#/components/schemas/ListedAdvice'
    AdviceRecord:
      allOf:
      - $ref: '#/components/schemas/ListedAdvice'
      - $ref: '#/components/schemas/AdviceDetail'
      - type: object
        required:
        - model
        properties:
          model:
            type: string
          observation:
            oneOf:
            - $ref: '#/components/schemas/AppliedAdvice'
              description: What was applied and measured, once this id has been observed.
            - type: 'null'
    AdviceSummary:
      type: object
      description: What was advised for one sample.
      required:
      - id
      - context
      - version
      - revision
      - reasons
      - features
      - layouts
      properties:
        context:
          type: object
          description: The labels that the request gave, without the policy's defaults.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        features:
          type: object
          description: The names of the features of those inputs that have any.
          additionalProperties:
            type: array
            items:
              type: string
          propertyNames:
            type: string
        group:
          type:
          - string
          - 'null'
        id:
          type: string
        inputs:
          type:
          - object
          - 'null'
          description: All inputs, with the adjusted ones as advised. Null if the advice was withheld.
          additionalProperties:
            $ref: '#/components/schemas/NestedArrays'
          propertyNames:
            type: string
        layouts:
          type: object
          description: For each input, a digest of its units, and of its sites if it is an incoming film.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        reasons:
          type: array
          items:
            $ref: '#/components/schemas/Reason'
          description: Why the advice was withheld. It is empty if advice was given.
        revision:
          type: integer
          format: int64
          description: The revision of the model's log and policy that it had learnt.
        time:
          oneOf:
          - $ref: '#/components/schemas/Time'
            description: |-
              As in the request. With none there, it is the time of the request if the model's dates have an offset
              from UTC.
          - type: 'null'
        version:
          type: integer
          format: int64
          description: The version that advised.
    Alarm:
      type: string
      description: Why a sample deserves a look. Later releases may add other reasons.
      enum:
      - wild_sample
      - step
      - stuck_gauge
      - wild_input
    AlarmKind:
      type: string
      description: A kind of fault that lasts. Later releases may add others.
      enum:
      - step
      - drift
      - noisy
      - stuck_gauge
    Alias:
      type: object
      description: A name for one version of a model.
      required:
      - model
      - alias
      - version
      - warnings
      properties:
        alias:
          type: string
        model:
          type: string
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
          description: Such as that the model's observations do not fit the version.
    AliasTarget:
      type: object
      description: Where an alias is to point.
      required:
      - version
      properties:
        if_version:
          type:
          - integer
          - 'null'
          format: int64
          description: |-
            Move it only if it now points at this version, or for a `production` that is not set, only if this version
            serves. Otherwise the reply is a 409 `alias_moved`.
        version:
          type: integer
          format: int64
          example: 1
          minimum: 1
      additionalProperties: false
    AppliedAdvice:
      allOf:
      - $ref: '#/components/schemas/LogEntry'
      - type: object
        required:
        - inputs
        - measured
        properties:
          inputs:
            type: object
            description: The inputs as they were applied.
            additionalProperties:
              $ref: '#/components/schemas/NestedArrays'
            propertyNames:
              type: string
          measured:
            $ref: '#/components/schemas/NestedArrays'
            description: The readings, with null in the gaps.
    Backtest:
      type: object
      description: Three ways to have run the same samples. All figures are of readings, with the gauge's noise and offset.
      required:
      - as_run
      - advised
      - ewma
      - ewma_weight
      - ewma_threads
      - withheld
      properties:
        advised:
          $ref: '#/components/schemas/Performance'
          description: The readings under this model's advice. A sample whose advice is withheld counts as it ran.
        as_run:
          $ref: '#/components/schemas/Performance'
          description: The readings as they were measured.
        ewma:
          $ref: '#/components/schemas/Performance'
          description: The readings under threaded EWMA, with its best weight in hindsight.
        ewma_threads:
          type: array
          items:
            type: string
          description: The context columns whose labels make a thread.
        ewma_weight:
          type: number
          format: double
          description: That weight, of the newest sample in a thread's average.
        withheld:
          $ref: '#/components/schemas/Withheld'
          description: The advice that would have been withheld.
    BacktestReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/Backtest'
    BacktestRequest:
      type: object
      description: What it leaves out of the goal comes from the model's policy.
      properties:
        accept:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/ReasonCode'
          description: The reasons to withhold advice that the caller takes upon itself.
        adjust:
          type: object
          description: The inputs that may move, by name.
          additionalProperties:
            $ref: '#/components/schemas/Adjustment'
          propertyNames:
            type: string
        constraints:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Constraint'
          description: Weighted sums of features that the advice must keep.
        delay:
          oneOf:
          - $ref: '#/components/schemas/TextOrNumber'
            description: |-
              The time that readings take to arrive: such as `"2h"` where the model's times are dates, a number in their unit
              where they are numbers, and a number of samples where it has none. Without it, a group's readings arrive
              as soon as it ends.
          - type: 'null'
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower`, `upper` and `error_range`, which hold with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        move_penalty:
          type:
          - number
          - 'null'
          format: double
          description: What a feature's move of one training standard deviation costs, in squared error.
          minimum: 0
        objective:
          oneOf:
          - $ref: '#/components/schemas/Objective'
            description: The error that is to be least. By default `rms`.
          - type: 'null'
        policy:
          oneOf:
          - $ref: '#/components/schemas/Policy'
            description: A policy to try in place of the model's own. It is not stored.
          - type: 'null'
        shared:
          type:
          - boolean
          - 'null'
          description: Whether several samples get one set of settings, in place of one each.
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Each entry's error counts as a share of the width between its limits. The reply then has `p_out_of_spec`.
          - type: 'null'
        target:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              The response that is wanted: a number, one for each value of the response's last mode,
              or one response with `null` where any value will do. A request may also list one of
              those for each sample. It may be left out, and is then 0, only where 0 lies among the
              training readings.
          - type: 'null'
        weights:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              How much each entry's squared error counts: one response of numbers from 0. By default
              alike, but for values in different units, which are weighed by their spread in training.
          - type: 'null'
      additionalProperties: false
      example:
        adjust:
          settings: {}
        delay: 2h
    Binding:
      type: object
      description: A bound that a recommended feature lies on.
      required:
      - input
      - index
      - side
      - value
      properties:
        feature:
          type:
          - string
          - 'null'
          description: The feature's name, where it has one.
        index:
          type: integer
          description: The feature's row-major index.
          minimum: 0
        input:
          type: string
          description: The input's name.
        sample:
          type:
          - integer
          - 'null'
          description: The sample, counted from 0, where several samples each get their own settings.
          minimum: 0
        side:
          $ref: '#/components/schemas/Side'
          description: Whether it is the feature's lower or upper bound.
        value:
          type: number
          format: double
          description: The bound's value.
    Columns:
      type: object
      description: What the columns of the tables mean. Names match whatever their case, spaces and units.
      properties:
        context:
          type: array
          items:
            type: string
          description: The columns, in any table, with each sample's tool, chuck, product and the like.
          default: []
        field:
          type: array
          items:
            type: string
          description: The response's columns that identify a site's exposure field.
          default: []
        group:
          type:
          - string
          - 'null'
          description: The column, in any table, that says which lot or other group a sample belongs to.
          default: null
        ignore:
          type: array
          items:
            type: string
          description: Columns to leave out, wherever they are. A `*` is any run of characters.
          default: []
        sample:
          type: array
          items:
            type: string
          description: The columns that identify a sample, in every table. Without them, rows are paired in order.
          default: []
        site:
          type: array
          items:
            type: string
          description: The response's columns that identify a site. Without them, that table is wide.
          default: []
        time:
          anyOf:
          - type:
            - string
            - 'null'
          - type: array
            title: The date and the time of day
            items:
              type: string
            maxItems: 2
          description: The column, in any table, that says when a sample was made. It may be a list of two, for the date and the time of day.
        values:
          type: array
          items:
            type: string
          description: |-
            The response's columns of readings. In a wide table, all other columns by default.
            A `*` is any run of characters.
          default: []
      additionalProperties: false
    CompleteReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/IntervalEnds'
      - $ref: '#/components/schemas/SignatureTerms'
      - $ref: '#/components/schemas/SampleNames'
      - type: object
        required:
        - completed
        - suspects
        properties:
          completed:
            $ref: '#/components/schemas/NestedArrays'
            description: The readings as they were given, and the expected value of every other entry.
          p_out_of_spec:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
              description: |-
                With specification limits, the probability that each sample's readings break them. It is null for a
                sample for which the policy has none.
            - type: 'null'
          suspects:
            type: array
            items:
              type: array
              items:
                $ref: '#/components/schemas/Suspect'
            description: For each sample, even a lone one, the flyers that had no effect on other entries.
      description: Tensors have samples first, unless the request was one sample without that axis.
    CompleteRequest:
      type: object
      required:
      - inputs
      - response
      properties:
        context:
          type:
          - object
          - 'null'
          description: Each sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: The lot or other group of each sample.
          - type: 'null'
        ids:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: A name for each sample, which the reply repeats.
          - type: 'null'
        inputs:
          type: object
          description: 'Each of the model''s inputs by name: samples first, or one sample without that axis.'
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower` and `upper`, which hold a new reading with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        mask:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: False or 0 where `response` holds no reading.
          - type: 'null'
        response:
          $ref: '#/components/schemas/Tensor'
          description: The same samples' readings, with gaps.
        signature:
          type:
          - boolean
          - 'null'
          description: Asks for the overlay signature, where the response is sites × (dx, dy).
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Asks for `p_out_of_spec`. By default those of the model's policy.
          - type: 'null'
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: |-
              When each sample is made. By default that of the model's latest sample, or now if the
              model's dates have an offset from UTC.
          - type: 'null'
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
        ids:
          type:
          - array
          - 'null'
          items:
            type: string
          description: Each sample's id, where the job has ids or a table's keys.
        model:
          type: string
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
    Component:
      type: object
      description: '`|mean| + 3σ` of one component, such as dx. The figures are null for fewer than two readings.'
      required:
      - name
      properties:
        name:
          type: string
          description: Its name, or else its index in the last mode. A response without components has `all`.
        readings_m3s:
          type:
          - number
          - 'null'
          format: double
          description: '`|mean| + 3σ` of the readings.'
        residuals_m3s:
          type:
          - number
          - 'null'
          format: double
          description: '`|mean| + 3σ` of the residuals.'
    ComponentFigures:
      type: object
      description: The figures of one index of the response's last mode, in its own unit.
      required:
      - name
      - mean_error
      - rmse
      properties:
        cpk:
          type:
          - number
          - 'null'
          format: double
          description: The distance of the mean from the nearer limit, over three standard deviations. Null without limits or spread.
        mean_error:
          type: number
          format: double
          description: The mean of the readings less their targets.
        name:
          type: string
          description: Its name, or `all` for a response that has no components.
        rmse:
          type: number
          format: double
          description: Their root mean square.
    Confounding:
      type: string
      description: |-
        Why the data cannot show a feature's effect, the gravest cause last. Later releases may add
        other causes.
      enum:
      - relation
      - scant
      - drift
      - context
      - inputs
      - errors
      - constant
    Constraint:
      type: object
      description: A weighted sum of features, with the value or the range that advice must give it.
      required:
      - sum
      properties:
        equals:
          type:
          - number
          - 'null'
          format: double
          description: The value of the sum.
        lower:
          type:
          - number
          - 'null'
          format: double
          description: The least value of the sum.
        sum:
          type: object
          description: |-
            The weight of each feature, which is named as in `recipe.SiH4` or `recipe.1`. An input of one
            value goes by its own name.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        upper:
          type:
          - number
          - 'null'
          format: double
          description: The greatest value of the sum.
      additionalProperties: false
    Decimal:
      type: string
      description: The decimal mark. The other of the two may then separate thousands.
      enum:
      - .
      - ','
    Delimiter:
      type: string
      description: What separates the cells of a row.
      enum:
      - tab
      - ;
      - '|'
      - ','
      - space
    Dialect:
      type: object
      description: How to read CSV files. Whatever is left out is found from each file.
      properties:
        decimal:
          oneOf:
          - $ref: '#/components/schemas/Decimal'
            description: The decimal mark.
          - type: 'null'
        delimiter:
          oneOf:
          - $ref: '#/components/schemas/Delimiter'
            description: What separates the cells of a row.
          - type: 'null'
        encoding:
          type:
          - string
          - 'null'
          description: The code page of files that are not Unicode, such as `shift_jis` or `windows-1251`.
        missing:
          type:
          - number
          - 'null'
          format: double
          description: A number that stands for a gap among readings and settings, such as -9999.
      additionalProperties: false
    EffectGain:
      type: object
      description: How a stated effect compares with the data. The model always uses the effect as it was stated.
      required:
      - input
      - gain
      - lower
      - upper
      properties:
        feature:
          type:
          - string
          - 'null'
          description: The feature's name, where it has one.
        gain:
          type: number
          format: double
          description: The effect that the data suggest, over the stated one. 1 is agreement.
        index:
          type:
          - integer
          - 'null'
          description: The feature's row-major index. Null where all of an input's features are judged together.
          minimum: 0
        input:
          type: string
          description: The input's name.
        lower:
          type: number
          format: double
          description: The lower end of the gain's 95% interval.
        upper:
          type: number
          format: double
          description: The upper end of the gain's 95% interval.
    EffectSummary:
      type: object
      required:
      - rms
      - deviation
      properties:
        deviation:
          type: number
          format: double
          description: The standard deviation of a typical entry of the effect.
        field_signature:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The same within a field, for a model with fields.
        rms:
          type: number
          format: double
          description: The root mean square of the effect.
        signature:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: Its overlay terms k1 to k20, where the response is sites × (dx, dy).
    EffectTerm:
      type: object
      description: An overlay term, times a gain.
      required:
      - term
      properties:
        gain:
          type:
          - number
          - 'null'
          format: double
        term:
          type: string
      additionalProperties: false
    Effects:
      anyOf:
      - type: object
        title: Effects by feature
        additionalProperties:
          anyOf:
          - type: string
          - $ref: '#/components/schemas/EffectTerm'
          - $ref: '#/components/schemas/Tensor'
      - $ref: '#/components/schemas/Tensor'
      description: 'The change of the response for one unit of each feature: a tensor of features × response, or for some features by name or index, a tensor or an overlay term from `k1` to `k20` and `field.k1` to `field.k20`.'
    Envelope:
      type: object
      description: What every reply of a model has.
      required:
      - model
      - version
      - revision
      - warnings
      properties:
        model:
          type: string
          description: The model's name.
        revision:
          type: integer
          format: int64
          description: The revision of the model's observations and events that it had learnt.
        version:
          type: integer
          format: int64
          description: The version that answered.
        warnings:
          type: array
          items:
            type: string
          description: Reasons for care, such as gaps in the inputs or inputs unlike the training data.
    ErrorLevel:
      type: object
      description: How well a label, or the whole line, has lately been predicted.
      required:
      - samples
      properties:
        last_reading:
          oneOf:
          - $ref: '#/components/schemas/Time'
            description: The time of the last sample with readings, in training or since.
          - type: 'null'
        recent_rmse:
          type:
          - number
          - 'null'
          format: double
          description: The root mean square one-step error of about the last 30 samples. Null until one has come since training.
        samples:
          type: integer
          description: The number of samples with readings that have been learnt since training.
          minimum: 0
        usual_rmse:
          type:
          - number
          - 'null'
          format: double
          description: What that error would be if the process were as it was in training.
    EvaluateReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/Evaluation'
      - $ref: '#/components/schemas/SampleNames'
    EvaluateRequest:
      type: object
      required:
      - inputs
      - response
      properties:
        context:
          type:
          - object
          - 'null'
          description: Each sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: The lot or other group of each sample.
          - type: 'null'
        ids:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: A name for each sample, which the reply repeats.
          - type: 'null'
        inputs:
          type: object
          description: 'Each of the model''s inputs by name: samples first, or one sample without that axis.'
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        mask:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: False or 0 where `response` holds no reading.
          - type: 'null'
        response:
          $ref: '#/components/schemas/Tensor'
          description: The same samples' readings, with gaps.
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: |-
              When each sample is made. By default that of the model's latest sample, or now if the
              model's dates have an offset from UTC.
          - type: 'null'
      additionalProperties: false
    Evaluation:
      type: object
      description: How well a model predicts some readings from their samples' inputs alone.
      required:
      - rmse
      - components
      - samples
      properties:
        components:
          type: array
          items:
            $ref: '#/components/schemas/Component'
          description: Each component's figures over all samples.
        rmse:
          type: number
          format: double
          description: 'The root mean square of the residuals: the readings less their predictions.'
        samples:
          type: array
          items:
            $ref: '#/components/schemas/SampleEvaluation'
          description: Each sample's figures.
        spe:
          type:
          - number
          - 'null'
          format: double
          description: The norm of the residuals over the norm of the readings. Null if all readings are 0.
        tspe:
          type:
          - number
          - 'null'
          format: double
          description: '`−1 / log₁₀ spe`. Null from an `spe` of 1 upwards.'
    EventPage:
      allOf:
      - $ref: '#/components/schemas/LogPage'
      - type: object
        required:
        - events
        properties:
          events:
            type: array
            items:
              $ref: '#/components/schemas/LogEntry'
    EventReply:
      allOf:
      - $ref: '#/components/schemas/LogChange'
      - type: object
        required:
        - id
        - outcome
        properties:
          id:
            type: string
          outcome:
            $ref: '#/components/schemas/LogOutcome'
    EventRequest:
      type: object
      description: Maintenance, or anything else that may have shifted the process at a known time.
      required:
      - id
      - time
      properties:
        context:
          type:
          - object
          - 'null'
          description: The label that it affects, in each of some columns. Without it, it affects the whole line.
          additionalProperties:
            $ref: '#/components/schemas/TextOrNumber'
          propertyNames:
            type: string
        id:
          $ref: '#/components/schemas/TextOrNumber'
          description: A name that no other event has.
        time:
          $ref: '#/components/schemas/TextOrNumber'
          description: When it took place, by the samples' clock.
      additionalProperties: false
    ExplainedPart:
      type: object
      description: One part of a prediction.
      required:
      - kind
      - name
      - effect
      properties:
        effect:
          $ref: '#/components/schemas/NestedArrays'
          description: What it adds to each entry.
        kind:
          $ref: '#/components/schemas/PartKind'
        name:
          type: string
          description: The input, or the context columns. It is empty for a part that has neither.
    Feature:
      type: object
      description: One feature of one input.
      required:
      - input
      - index
      properties:
        index:
          type: integer
          description: The feature's row-major index.
          minimum: 0
        input:
          type: string
          description: The input's name.
    FeatureRef:
      oneOf:
      - type: integer
        minimum: 0
      - type: string
      description: A feature's name, or its row-major index.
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
    Figures:
      type: object
      description: How some samples' readings lie against their targets and their specification limits.
      required:
      - samples
      - rmse
      - components
      properties:
        components:
          type: array
          items:
            $ref: '#/components/schemas/ComponentFigures'
          description: The figures of each component that has readings, such as dx and dy.
        cpk:
          type:
          - number
          - 'null'
          format: double
          description: The least Cpk of any component.
        out_of_spec:
          type:
          - number
          - 'null'
          format: double
          description: The share of the readings that lie outside their limits, or for limits on the mean, of the means.
        rmse:
          type: number
          format: double
          description: The root mean square of the readings less their targets, weighed as advice weighs them.
        samples:
          type: integer
          description: The number of samples that count.
          minimum: 0
        samples_out_of_spec:
          type:
          - number
          - 'null'
          format: double
          description: The share of the samples that have any such reading or mean.
    File:
      type: string
      format: binary
      description: Any file's bytes.
    GaugeLimit:
      type: object
      description: An extreme value at which the training readings pile up, as where a gauge's range ends.
      required:
      - value
      - side
      - readings
      properties:
        readings:
          type: integer
          description: The number of training readings that have the value.
          minimum: 0
        side:
          $ref: '#/components/schemas/Side'
          description: Which end of the gauge's range the value is.
        value:
          type: number
          format: double
          description: The value.
    InferenceError:
      type: object
      description: Why a request under `/v2` failed.
      required:
      - error
      properties:
        error:
          type: string
    InferenceInput:
      type: object
      required:
      - name
      - shape
      - datatype
      properties:
        data:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: Row-major, flat or nested. Absent where the tensor is binary.
          - type: 'null'
        datatype:
          type: string
          description: Any type of number, or `BOOL`. Times and labels may also be `BYTES`.
          example: FP64
        name:
          type: string
        parameters:
          oneOf:
          - $ref: '#/components/schemas/TensorParameters'
          - type: 'null'
        shape:
          type: array
          items:
            type: integer
            minimum: 0
    InferenceOutput:
      type: object
      required:
      - name
      - datatype
      - shape
      properties:
        data:
          type: array
          items:
            type: number
            format: double
          description: Row-major and flat. Absent where the tensor is binary.
        datatype:
          $ref: '#/components/schemas/OutputDatatype'
        name:
          $ref: '#/components/schemas/OutputName'
        parameters:
          oneOf:
          - $ref: '#/components/schemas/OutputParameters'
          - type: 'null'
        shape:
          type: array
          items:
            type: integer
            minimum: 0
    InferenceParameters:
      type: object
      properties:
        binary_data_output:
          type:
          - boolean
          - 'null'
          description: Whether outputs are binary, unless they say otherwise.
        interval:
          type:
          - number
          - 'null'
          format: double
          description: The probability that `lower` and `upper` hold a new reading.
        output_datatype:
          oneOf:
          - $ref: '#/components/schemas/OutputDatatype'
          - type: 'null'
    InferenceRequest:
      type: object
      required:
      - inputs
      properties:
        id:
          type:
          - string
          - 'null'
          description: It comes back in the response.
        inputs:
          type: array
          items:
            $ref: '#/components/schemas/InferenceInput'
        outputs:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/RequestedOutput'
          description: By default `prediction`, and with `interval` also `lower` and `upper`.
        parameters:
          oneOf:
          - $ref: '#/components/schemas/InferenceParameters'
            description: Also `time`, `groups` and `context_NAME`, each for all samples.
          - type: 'null'
    InferenceResponse:
      type: object
      required:
      - model_name
      - model_version
      - parameters
      - outputs
      properties:
        id:
          type:
          - string
          - 'null'
        model_name:
          type: string
        model_version:
          type: string
        outputs:
          type: array
          items:
            $ref: '#/components/schemas/InferenceOutput'
        parameters:
          $ref: '#/components/schemas/ResponseParameters'
    InputDetail:
      type: object
      description: An input of a model. Its lists of names and values have an element for each feature, in row-major order.
      required:
      - name
      - shape
      - known_features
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
        known_features:
          type: array
          items:
            type: integer
            minimum: 0
          description: The indices of the features whose effects were stated, not learnt.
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
          description: Where the input's features are named, their shares, which add up to the input's share.
        input:
          type: string
          description: The input's name.
        share:
          type: number
          format: double
          description: Its share of the explained variation, from 0 to 1.
    IntervalEnds:
      type: object
      description: With `interval`, where a new reading of each entry would fall. A given reading is its own interval.
      properties:
        lower:
          oneOf:
          - $ref: '#/components/schemas/NestedArrays'
            description: The lower ends of the intervals.
          - type: 'null'
        upper:
          oneOf:
          - $ref: '#/components/schemas/NestedArrays'
            description: The upper ends of the intervals.
          - type: 'null'
    Job:
      type: object
      description: A request to train a model, and what has become of it.
      required:
      - id
      - model
      - method
      - status
      - reasons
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
        reasons:
          type: array
          items:
            $ref: '#/components/schemas/Objection'
          description: Why it did not.
        serving:
          type:
          - boolean
          - 'null'
          description: Whether that version took over the requests that name none. Null until the job has succeeded.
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
        context:
          type:
          - object
          - 'null'
          description: For columns such as the tool and the chuck, each sample's label, or `null` if it is unknown.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        coordinates:
          type:
          - object
          - 'null'
          description: For some response modes, counted from 0, a number or a point for each index.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        effects:
          type:
          - object
          - 'null'
          description: For some inputs, what their features are known to do. The others' effects are learnt.
          additionalProperties:
            $ref: '#/components/schemas/Effects'
          propertyNames:
            type: string
        events:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/EventRequest'
          description: Maintenance and the like, which may have shifted the process. It needs `time`.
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
        fields:
          type:
          - object
          - 'null'
          description: For some of those modes, the centre of each index's exposure field.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: For each sample, the lot or other group that it belongs to.
          - type: 'null'
        hold_out:
          type:
          - number
          - 'null'
          format: double
          description: |-
            So many of the latest samples, or below 1 that share of them, go to the model's log in place of the fit.
            They are then what `backtest` replays.
          minimum: 0
        ids:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: For each sample, a name that no other has. Reports and replies call it by that.
          - type: 'null'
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
        process:
          oneOf:
          - $ref: '#/components/schemas/Process'
            description: For a response that is an amount added or taken off, or that carries an incoming map.
          - type: 'null'
        response:
          $ref: '#/components/schemas/Tensor'
          description: The response, samples first.
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: 'For each sample, when it was made: an RFC 3339 time, or a number in any unit.'
          - type: 'null'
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
      description: '`spec`, and then either `arrays`, a `.npz` with `y`, `x_NAME` for each input, and perhaps `mask`, `group`, `id`, `time` and `context_NAME`; or `response` and `inputs.NAME` for each input, each a `.npy`, CSV, `.xlsx` or Parquet file, and for a `.npy` response perhaps `mask`. With `sample_from`, or for a Spark or Hive folder, a table''s part may be repeated, or be a zip. Any file may be gzipped.'
      required:
      - spec
      properties:
        arrays:
          type: string
          format: binary
          description: Any file's bytes.
        mask:
          type: string
          format: binary
          description: Any file's bytes.
        response:
          type: string
          format: binary
          description: Any file's bytes.
        spec:
          type: object
          description: A training request without its tensors, which come as files.
          required:
          - model
          properties:
            columns:
              oneOf:
              - $ref: '#/components/schemas/Columns'
              - type: 'null'
            context:
              type:
              - object
              - 'null'
              description: For columns such as the tool and the chuck, each sample's label, or `null` if it is unknown.
              additionalProperties:
                $ref: '#/components/schemas/PerSample'
              propertyNames:
                type: string
            coordinates:
              type:
              - object
              - 'null'
              description: For some response modes, counted from 0, a number or a point for each index.
              additionalProperties:
                $ref: '#/components/schemas/Tensor'
              propertyNames:
                type: string
            csv:
              oneOf:
              - $ref: '#/components/schemas/Dialect'
              - type: 'null'
            effects:
              type:
              - object
              - 'null'
              description: For some inputs, what their features are known to do. The others' effects are learnt.
              additionalProperties:
                $ref: '#/components/schemas/Effects'
              propertyNames:
                type: string
            events:
              type:
              - array
              - 'null'
              items:
                $ref: '#/components/schemas/EventRequest'
              description: Maintenance and the like, which may have shifted the process. It needs `time`.
            features:
              type:
              - object
              - 'null'
              description: For some inputs, a name for each feature. For a table, the columns to use.
              additionalProperties:
                type: array
                items:
                  type: string
              propertyNames:
                type: string
            fields:
              type:
              - object
              - 'null'
              description: For some of those modes, the centre of each index's exposure field.
              additionalProperties:
                $ref: '#/components/schemas/Tensor'
              propertyNames:
                type: string
            groups:
              oneOf:
              - $ref: '#/components/schemas/PerSample'
                description: For each sample, the lot or other group that it belongs to.
              - type: 'null'
            hold_out:
              type:
              - number
              - 'null'
              format: double
              description: |-
                So many of the latest samples, or below 1 that share of them, go to the model's log in place of the fit.
                They are then what `backtest` replays.
              minimum: 0
            ids:
              oneOf:
              - $ref: '#/components/schemas/PerSample'
                description: For each sample, a name that no other has. Reports and replies call it by that.
              - type: 'null'
            layout:
              type:
              - object
              - 'null'
              description: For `response` and for inputs by name, how the table is laid out.
              additionalProperties:
                $ref: '#/components/schemas/TableLayout'
              propertyNames:
                type: string
            model:
              type: string
              description: The model's name.
            options:
              oneOf:
              - $ref: '#/components/schemas/Options'
              - type: 'null'
            process:
              oneOf:
              - $ref: '#/components/schemas/Process'
                description: For a response that is an amount added or taken off, or that carries an incoming map.
              - type: 'null'
            time:
              oneOf:
              - $ref: '#/components/schemas/PerSample'
                description: 'For each sample, when it was made: an RFC 3339 time, or a number in any unit.'
              - type: 'null'
          additionalProperties: false
      additionalProperties:
        type: string
        format: binary
        description: Any file's bytes.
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
          description: The names of the key columns.
        rows:
          type: array
          items:
            type: array
            items:
              type: string
          description: For each row, its cell in each key column.
    Labels:
      type: object
      description: The names that a table gave to a response, so that replies can be tables like it.
      properties:
        group_column:
          type:
          - string
          - 'null'
          description: The column with each sample's group.
          default: null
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
        tables:
          $ref: '#/components/schemas/TableHabits'
          description: How the training tables were written, for reading later ones.
          default: {}
        time_column:
          type:
          - string
          - 'null'
          description: The column with each sample's time.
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
    ListedAdvice:
      allOf:
      - $ref: '#/components/schemas/AdviceSummary'
      - type: object
        required:
        - recorded_at
        properties:
          recorded_at:
            $ref: '#/components/schemas/Timestamp'
    ListedObservation:
      allOf:
      - $ref: '#/components/schemas/LogEntry'
      - $ref: '#/components/schemas/Verdict'
      - type: object
        required:
        - residuals
        properties:
          residuals:
            type: array
            items:
              type: number
              format: double
            description: Each reading less its prediction, in row-major order.
    LogChange:
      type: object
      description: A change to a model's log, which is now durable.
      required:
      - model
      - version
      - revision
      - warnings
      properties:
        model:
          type: string
        revision:
          type: integer
          format: int64
          description: The model's revision with this change. As `min_revision`, it makes any server show it.
        version:
          type: integer
          format: int64
          description: The version that checked it.
        warnings:
          type: array
          items:
            type: string
    LogEntry:
      type: object
      description: An observation or an event, as it stands.
      required:
      - id
      - context
      - revision
      - received_at
      - trained_on
      properties:
        context:
          type: object
          additionalProperties:
            type: string
          propertyNames:
            type: string
        id:
          type: string
        received_at:
          $ref: '#/components/schemas/Timestamp'
        revision:
          type: integer
          format: int64
          description: The revision that gave it its present content.
        time:
          oneOf:
          - $ref: '#/components/schemas/Time'
          - type: 'null'
        trained_on:
          type: boolean
          description: Whether the version was trained on it, and so does not learn it again.
    LogOutcome:
      type: string
      description: What posting an observation or an event did to the log.
      enum:
      - added
      - replaced
      - unchanged
    LogPage:
      type: object
      description: What every page of a model's log has.
      required:
      - model
      - version
      - revision
      - warnings
      properties:
        model:
          type: string
        next_cursor:
          type:
          - string
          - 'null'
          description: The `cursor` that gives the next page, if there may be one.
        revision:
          type: integer
          format: int64
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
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
      - serving
      - revision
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
        revision:
          type: integer
          format: int64
          description: How often its observations and events have changed.
        serving:
          type: integer
          format: int64
          description: The number of the version that serves a request which names none.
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
    ModelMetadata:
      type: object
      required:
      - name
      - versions
      - platform
      - inputs
      - outputs
      properties:
        inputs:
          type: array
          items:
            $ref: '#/components/schemas/TensorMetadata'
        name:
          type: string
        optional_inputs:
          type: array
          items:
            $ref: '#/components/schemas/TensorMetadata'
          description: Time, context and groups, which a request may add to its `inputs`.
        outputs:
          type: array
          items:
            $ref: '#/components/schemas/TensorMetadata'
        platform:
          type: string
        versions:
          type: array
          items:
            type: string
    ModelReady:
      type: object
      required:
      - name
      - ready
      properties:
        name:
          type: string
        ready:
          type: boolean
    ModelSummary:
      type: object
      description: A model, in brief.
      required:
      - name
      - latest
      - serving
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
        serving:
          type: integer
          format: int64
          description: The number of the version that serves a request which names none.
        updated_at:
          $ref: '#/components/schemas/Timestamp'
          description: When its newest version was published.
        version_count:
          type: integer
          format: int64
          description: How many versions it has.
    NestedArrays:
      description: A tensor as nested arrays, with `null` for a value that is not finite.
    Objection:
      type: object
      description: Why a new version does not serve.
      required:
      - code
      - detail
      - field
      properties:
        code:
          $ref: '#/components/schemas/ObjectionCode'
          description: The kind of reason.
        detail:
          type: string
          description: What was seen, and what to do about it.
        field:
          type: string
          description: The field of a request that the reason concerns, such as `response` or an input.
    ObjectionCode:
      type: string
      description: A kind of reason for which a new version does not serve. Later releases may add others.
      enum:
      - worse_predictions
      - unknown_effect
      - other_effect
      - poor_model
      - open_alarm
      - other_layout
      - production_alias
    Objective:
      type: string
      description: The measure of error that the advice minimises. Later releases may add others.
      enum:
      - rms
      - max
      - m3s
      - longest
    ObservationPage:
      allOf:
      - $ref: '#/components/schemas/LogPage'
      - type: object
        required:
        - observations
        properties:
          observations:
            type: array
            items:
              $ref: '#/components/schemas/ListedObservation'
    ObservationRequest:
      type: object
      description: Samples as they were really run and measured.
      required:
      - ids
      - response
      properties:
        context:
          type:
          - object
          - 'null'
          description: Each sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: The lot or other group of each sample.
          - type: 'null'
        ids:
          $ref: '#/components/schemas/PerSample'
          description: A name for each sample. One that the model has already replaces that observation.
        inputs:
          type: object
          description: |-
            Each of the model's inputs by name, as it was applied: samples first, or one sample without that axis.
            An input, the time or a context column that is left out is taken from the advice on record for each id.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        mask:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: False or 0 where `response` holds no reading.
          - type: 'null'
        response:
          $ref: '#/components/schemas/Tensor'
          description: The same samples' readings, with gaps.
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: When each sample was made. A version that was trained with a time needs it.
          - type: 'null'
      additionalProperties: false
    ObservationsReply:
      allOf:
      - $ref: '#/components/schemas/LogChange'
      - type: object
        required:
        - samples
        properties:
          keys:
            oneOf:
            - $ref: '#/components/schemas/Keys'
              description: For a request that was a table, the cells that identify each sample.
            - type: 'null'
          samples:
            type: array
            items:
              $ref: '#/components/schemas/PostedObservation'
            description: In the order of the request.
    ObservedSample:
      allOf:
      - $ref: '#/components/schemas/LogEntry'
      - $ref: '#/components/schemas/Verdict'
      - type: object
        required:
        - model
        - version
        - inputs
        - measured
        - prediction
        - completed
        - warnings
        properties:
          completed:
            $ref: '#/components/schemas/NestedArrays'
            description: The whole response that its readings then implied. A flyer has its expected value.
          field_signature:
            type:
            - array
            - 'null'
            items:
              type: number
              format: double
            description: The same within a field, for a model with fields.
          inputs:
            type: object
            description: By name, as they were posted.
            additionalProperties:
              $ref: '#/components/schemas/NestedArrays'
            propertyNames:
              type: string
          measured:
            $ref: '#/components/schemas/NestedArrays'
            description: Its readings, with null in the gaps.
          model:
            type: string
          prediction:
            $ref: '#/components/schemas/NestedArrays'
            description: The response that was expected, just before it was learnt.
          signature:
            type:
            - array
            - 'null'
            items:
              type: number
              format: double
            description: The overlay terms k1 to k20 of that, where the response is sites × (dx, dy).
          version:
            type: integer
            format: int64
          warnings:
            type: array
            items:
              type: string
    OpenAlarm:
      type: object
      description: A fault that lasts.
      required:
      - kind
      - context
      - detail
      properties:
        context:
          type: object
          description: The labels of the narrowest context that explains it. With none, it is the whole line's.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        detail:
          type: string
          description: What was seen, and what to do about it.
        kind:
          $ref: '#/components/schemas/AlarmKind'
        since:
          oneOf:
          - $ref: '#/components/schemas/Time'
            description: The most likely start of the fault. Null for a version with no time.
          - type: 'null'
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
        curvature:
          type:
          - boolean
          - 'null'
          description: |-
            `trmv-bayes`: whether the response may be a nonlinear function of the inputs, where the
            evidence and the held-out samples support one. By default, that is tried where a test of the
            linear fit's residuals calls for it.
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
    Outcome:
      type: object
      description: What the advice is expected to do for one sample.
      required:
      - error_before
      - error_after
      - expected_rmse
      properties:
        error_after:
          type: number
          format: double
          description: The objective's error of the sample's predicted response, at the recommended inputs.
        error_before:
          type: number
          format: double
          description: The objective's error of the sample's predicted response, at the inputs as they were given.
        error_range:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: |-
            With `interval`, the range that holds the sample's true error at the recommended inputs with
            that probability. It counts the model's uncertainty, so it usually lies above `error_after`.
        expected_rmse:
          type: number
          format: double
          description: |-
            The root mean square by which the sample's readings are expected to miss the target at the
            recommended inputs. It counts the noise and the model's uncertainty.
        p_out_of_spec:
          type:
          - number
          - 'null'
          format: double
          description: With `spec_limits`, the probability that the sample's readings break them at the recommended inputs.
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
          description: '`value − expected`, in standard deviations of the noise.'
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
        id:
          type:
          - string
          - 'null'
          description: The sample's id, where it has one.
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
    OutputDatatype:
      type: string
      description: The type of the outputs.
      enum:
      - FP64
      - FP32
    OutputName:
      type: string
      enum:
      - prediction
      - lower
      - upper
    OutputParameters:
      type: object
      required:
      - binary_data_size
      properties:
        binary_data_size:
          type: integer
          minimum: 0
    PartHabits:
      type: object
      description: The settings of one training table, which later tables for the same part are taken to share.
      properties:
        channels:
          type: array
          items:
            type: string
          description: The columns of a trace, or of an incoming map.
          default: []
        layout:
          $ref: '#/components/schemas/TableLayout'
          description: How the table is laid out.
          default: {}
        units:
          type: object
          description: The unit of each column whose name in the model lacks it.
          default: {}
          additionalProperties:
            type: string
          propertyNames:
            type: string
    PartKind:
      type: string
      description: What a part of a prediction comes from. Later releases may add others.
      enum:
      - mean
      - input
      - interaction
      - wear
      - context
      - group
      - drift
      - feedback
    PastEffect:
      allOf:
      - $ref: '#/components/schemas/EffectSummary'
      - type: object
        required:
        - time
        properties:
          time:
            $ref: '#/components/schemas/Time'
    PerSample:
      anyOf:
      - type: array
        title: One for each sample
        items:
          type:
          - string
          - number
          - 'null'
      - type:
        - string
        - number
        - 'null'
        title: One for all samples
    Performance:
      allOf:
      - $ref: '#/components/schemas/Figures'
        description: The figures of all samples.
      - type: object
        required:
        - context
        properties:
          context:
            type: object
            description: The same for each context column and label.
            additionalProperties:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/Figures'
              propertyNames:
                type: string
            propertyNames:
              type: string
      description: How one controller did, on all samples and on those of each label.
    PlanDetails:
      type: object
      description: The sites to measure on one sample.
      required:
      - sites
      - rmse
      properties:
        coordinates:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Each site's position, where the mode has coordinates.
        labels:
          oneOf:
          - $ref: '#/components/schemas/Keys'
            description: The cells that name each site, for a model that was trained on a table.
          - type: 'null'
        rmse:
          type: array
          items:
            type: number
            format: double
          description: The expected error of the completed map after none, one, two… of them. It has no gauge noise.
        sites:
          type: array
          items:
            type: integer
            minimum: 0
          description: Indices along the mode, the most useful first.
    PlanReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/PlanDetails'
        description: The only plan, or the first.
      - type: object
        properties:
          plan_details:
            type:
            - array
            - 'null'
            items:
              $ref: '#/components/schemas/PlanDetails'
            description: With `wafers`, each plan in full.
          plans:
            type:
            - array
            - 'null'
            items:
              type: array
              items:
                type: integer
                minimum: 0
            description: With `wafers`, each plan's sites.
    PlanRequest:
      type: object
      properties:
        candidates:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/SiteRef'
          description: The sites that may be chosen. By default all.
        context:
          type:
          - object
          - 'null'
          description: The sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        count:
          type:
          - integer
          - 'null'
          description: The number of sites to measure.
          minimum: 0
        mode:
          type:
          - integer
          - 'null'
          description: The response mode whose indices are the sites. By default 0.
          minimum: 0
        required:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/SiteRef'
          description: Sites that every plan has. They count towards `count`.
        rmse:
          type:
          - number
          - 'null'
          format: double
          description: 'In place of `count`: the error to reach, with the fewest sites.'
          exclusiveMinimum: 0
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: |-
              Each entry's error counts as a share of the width between its limits. Without them, values in
              different units are weighed by their spread in training.
          - type: 'null'
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: |-
              When the sample is made. By default that of the model's latest sample, or now if the
              model's dates have an offset from UTC.
          - type: 'null'
        wafers:
          type:
          - integer
          - 'null'
          description: Asks for so many plans that complement each other, to be used in turn.
          maximum: 100
          minimum: 1
      additionalProperties: false
    Policy:
      type: object
      description: |-
        The fields of `recommend` that do not change between wafers. A request overrides them, except
        that it can only narrow the bounds.
      properties:
        accept:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/ReasonCode'
          description: The reasons to withhold advice that the caller takes upon itself.
        adjust:
          type: object
          description: The inputs that may move, by name.
          additionalProperties:
            $ref: '#/components/schemas/Adjustment'
          propertyNames:
            type: string
        constraints:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Constraint'
          description: Weighted sums of features that the advice must keep.
        context:
          type:
          - object
          - 'null'
          description: Labels for the columns in which a sample has none, such as the reference gauge.
          additionalProperties:
            $ref: '#/components/schemas/TextOrNumber'
          propertyNames:
            type: string
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower`, `upper` and `error_range`, which hold with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        move_penalty:
          type:
          - number
          - 'null'
          format: double
          description: What a feature's move of one training standard deviation costs, in squared error.
          minimum: 0
        objective:
          oneOf:
          - $ref: '#/components/schemas/Objective'
            description: The error that is to be least. By default `rms`.
          - type: 'null'
        rules:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Rule'
          description: What holds for some contexts. A later rule overrides an earlier one.
        shared:
          type:
          - boolean
          - 'null'
          description: Whether several samples get one set of settings, in place of one each.
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Each entry's error counts as a share of the width between its limits. The reply then has `p_out_of_spec`.
          - type: 'null'
        target:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              The response that is wanted: a number, one for each value of the response's last mode,
              or one response with `null` where any value will do. A request may also list one of
              those for each sample. It may be left out, and is then 0, only where 0 lies among the
              training readings.
          - type: 'null'
        weights:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              How much each entry's squared error counts: one response of numbers from 0. By default
              alike, but for values in different units, which are weighed by their spread in training.
          - type: 'null'
      additionalProperties: false
      example:
        adjust:
          recipe:
            lower: 0
            step: 0.1
            upper: 900
        rules:
        - target: 120
          when:
            layer: cap
    PoorContext:
      type: object
      description: A context in which the model predicts held-out samples clearly worse than their own mean does.
      required:
      - context
      - rmse
      - baseline_rmse
      properties:
        baseline_rmse:
          type: number
          format: double
          description: The error on the same samples of the mean of the context's other samples.
        context:
          type: object
          description: The context's label in each of some columns. With no columns, the context is the whole line.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        rmse:
          type: number
          format: double
          description: The model's root mean square error on the context's held-out samples.
    PostedObservation:
      allOf:
      - $ref: '#/components/schemas/Verdict'
      - type: object
        required:
        - id
        - outcome
        properties:
          id:
            type: string
          outcome:
            $ref: '#/components/schemas/LogOutcome'
    PredictReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/IntervalEnds'
      - $ref: '#/components/schemas/SignatureTerms'
      - $ref: '#/components/schemas/SampleNames'
      - type: object
        required:
        - prediction
        properties:
          explanation:
            type:
            - array
            - 'null'
            items:
              $ref: '#/components/schemas/ExplainedPart'
            description: With `explain`, the parts that add up to `prediction`.
          p_out_of_spec:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
              description: |-
                With specification limits, the probability that each sample's readings break them. It is null for a
                sample for which the policy has none.
            - type: 'null'
          prediction:
            $ref: '#/components/schemas/NestedArrays'
            description: The expected value of every entry of the response.
      description: Tensors have samples first, unless the request was one sample without that axis.
    PredictRequest:
      type: object
      required:
      - inputs
      properties:
        context:
          type:
          - object
          - 'null'
          description: Each sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        explain:
          type:
          - boolean
          - 'null'
          description: 'Asks for `explanation`: what the mean, each input, each label and drift add to the prediction.'
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: The lot or other group of each sample.
          - type: 'null'
        ids:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: A name for each sample, which the reply repeats.
          - type: 'null'
        inputs:
          type: object
          description: 'Each of the model''s inputs by name: samples first, or one sample without that axis.'
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower` and `upper`, which hold a new reading with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        signature:
          type:
          - boolean
          - 'null'
          description: Asks for the overlay signature, where the response is sites × (dx, dy).
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Asks for `p_out_of_spec`. By default those of the model's policy.
          - type: 'null'
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: |-
              When each sample is made. By default that of the model's latest sample, or now if the
              model's dates have an offset from UTC.
          - type: 'null'
      additionalProperties: false
      example:
        inputs:
          settings:
            power: 2.5
            pressure: 0.4
        interval: 0.95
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
        reasons:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Reason'
          description: With the code `advice_withheld`, each reason that the request did not accept.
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
    Process:
      type: object
      description: A process that has a rate, or that carries an incoming map into the response.
      required:
      - kind
      properties:
        duration:
          type:
          - string
          - 'null'
          description: |-
            The feature that holds the duration, as `recipe.seconds`, or an input of one value. `carry`
            has none.
        incoming:
          type:
          - string
          - 'null'
          description: The input that holds the incoming map. It has the response's shape, and may have gaps.
        kind:
          $ref: '#/components/schemas/ProcessKind'
          description: The kind of process.
        values:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/ValueName'
          description: |-
            The values in the response's last mode that are amounts. The others stay additive. By default,
            all are amounts.
      additionalProperties: false
    ProcessKind:
      type: string
      description: How the response follows from an incoming map, a duration and the model.
      enum:
      - growth
      - removal
      - carry
    Reason:
      type: object
      description: Why advice cannot be trusted.
      required:
      - code
      - detail
      - field
      properties:
        code:
          $ref: '#/components/schemas/ReasonCode'
          description: The kind of reason. List it in a request's `accept` to get the advice all the same.
        detail:
          type: string
          description: What was seen, and what to do about it.
        field:
          type: string
          description: The field of the request that the reason is about.
    ReasonCode:
      type: string
      description: A kind of reason for which advice is withheld. Later releases may add others.
      enum:
      - unknown_effect
      - unusual_input
      - far_advice
      - new_label
      - stale
      - open_alarm
      - poor_model
    RecommendReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - $ref: '#/components/schemas/IntervalEnds'
      - $ref: '#/components/schemas/SampleNames'
      - type: object
        required:
        - inputs
        - adjusted
        - prediction
        - error_before
        - error_after
        - expected_rmse
        - samples
        - binding
        - accepted
        properties:
          accepted:
            type: array
            items:
              $ref: '#/components/schemas/ReasonCode'
            description: The reasons in the request's `accept` that applied. `warnings` has their details.
          adjusted:
            type: array
            items:
              type: string
            description: The names of the inputs that were adjusted, by the request or the policy.
          binding:
            type: array
            items:
              $ref: '#/components/schemas/Binding'
            description: The bounds that the recommended inputs lie on, those of `max_move` included.
          error_after:
            type: number
            format: double
            description: The same at the recommended inputs.
          error_before:
            type: number
            format: double
            description: |-
              The objective's error at the inputs as they were given. Of several samples it is their root
              mean square, or for the other objectives the worst.
          error_range:
            type:
            - array
            - 'null'
            items:
              type: number
              format: double
            description: |-
              With `interval`, the range of the true error after the correction. Of several samples, it is
              that of the one whose range reaches highest.
          expected_rmse:
            type: number
            format: double
            description: |-
              The root mean square error that readings are expected to show there, with all that the
              model does not know. Of several samples it is their root mean square.
          explanation:
            type:
            - array
            - 'null'
            items:
              $ref: '#/components/schemas/ExplainedPart'
            description: With `explain`, the parts that add up to `prediction`.
          inputs:
            type: object
            description: All inputs, with the adjusted ones at their best values.
            additionalProperties:
              $ref: '#/components/schemas/NestedArrays'
            propertyNames:
              type: string
          p_out_of_spec:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
              description: |-
                With specification limits, the probability that each sample's readings break them. It is null for a
                sample for which the policy has none.
            - type: 'null'
          prediction:
            $ref: '#/components/schemas/NestedArrays'
            description: The response that is expected there, feedback included.
          recorded:
            type:
            - boolean
            - 'null'
            description: With `ids`, whether the advice is on record. It is false if the database could not be written.
          samples:
            type: array
            items:
              $ref: '#/components/schemas/Outcome'
            description: For each sample, even a lone one, its own errors.
      description: Tensors have samples first, unless the request was one sample without that axis.
    RecommendRequest:
      type: object
      description: |-
        What it leaves out of the goal comes from the model's policy. As the part `spec` of a form, it has
        no `inputs`.
      properties:
        accept:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/ReasonCode'
          description: The reasons to withhold advice that the caller takes upon itself.
        adjust:
          type: object
          description: The inputs that may move, by name.
          additionalProperties:
            $ref: '#/components/schemas/Adjustment'
          propertyNames:
            type: string
        constraints:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Constraint'
          description: Weighted sums of features that the advice must keep.
        context:
          type:
          - object
          - 'null'
          description: Each sample's label in the model's context columns, such as its tool.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        explain:
          type:
          - boolean
          - 'null'
          description: 'Asks for `explanation`: what the mean, each input, each label and drift add to the prediction.'
        groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: The lot or other group of each sample.
          - type: 'null'
        ids:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: A name for each sample, which the reply repeats.
          - type: 'null'
        inputs:
          type: object
          description: |-
            Each of the model's inputs by name: samples first, or one sample without that axis. Moves are
            counted from these values.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower`, `upper` and `error_range`, which hold with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        mask:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: False or 0 where `response` holds no reading.
          - type: 'null'
        move_penalty:
          type:
          - number
          - 'null'
          format: double
          description: What a feature's move of one training standard deviation costs, in squared error.
          minimum: 0
        objective:
          oneOf:
          - $ref: '#/components/schemas/Objective'
            description: The error that is to be least. By default `rms`.
          - type: 'null'
        response:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: 'Feedback: the last sample''s readings. What they show beyond its prediction is corrected too.'
          - type: 'null'
        response_context:
          type:
          - object
          - 'null'
          description: Their labels, in the columns where they are not those of `context`.
          additionalProperties:
            $ref: '#/components/schemas/PerSample'
          propertyNames:
            type: string
        response_groups:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: Their groups. By default `groups`.
          - type: 'null'
        response_inputs:
          type:
          - object
          - 'null'
          description: |-
            The inputs that `response` was made with, where they are not `inputs`. With these, it may
            hold several samples, whose effects are averaged.
          additionalProperties:
            $ref: '#/components/schemas/Tensor'
          propertyNames:
            type: string
        response_time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: When the samples in `response` were made. By default `time`, or with `response_inputs` the first.
          - type: 'null'
        shared:
          type:
          - boolean
          - 'null'
          description: Whether several samples get one set of settings, in place of one each.
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Each entry's error counts as a share of the width between its limits. The reply then has `p_out_of_spec`.
          - type: 'null'
        target:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              The response that is wanted: a number, one for each value of the response's last mode,
              or one response with `null` where any value will do. A request may also list one of
              those for each sample. It may be left out, and is then 0, only where 0 lies among the
              training readings.
          - type: 'null'
        time:
          oneOf:
          - $ref: '#/components/schemas/PerSample'
            description: |-
              When each sample is made. By default that of the model's latest sample, or now if the
              model's dates have an offset from UTC.
          - type: 'null'
        weights:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              How much each entry's squared error counts: one response of numbers from 0. By default
              alike, but for values in different units, which are weighed by their spread in training.
          - type: 'null'
      additionalProperties: false
    RecordedReply:
      allOf:
      - $ref: '#/components/schemas/Outcome'
      - type: object
        required:
        - adjusted
        - prediction
        - binding
        - accepted
        - warnings
        properties:
          accepted:
            type: array
            items:
              $ref: '#/components/schemas/ReasonCode'
          adjusted:
            type: array
            items:
              type: string
          binding:
            type: array
            items:
              $ref: '#/components/schemas/Binding'
          lower:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
            - type: 'null'
          prediction:
            $ref: '#/components/schemas/NestedArrays'
          upper:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
            - type: 'null'
          warnings:
            type: array
            items:
              type: string
      description: This sample's part of each field of the reply to `recommend`.
    RecordedRequest:
      type: object
      required:
      - inputs
      properties:
        inputs:
          type: object
          description: This sample's inputs, as they were given.
          additionalProperties:
            $ref: '#/components/schemas/NestedArrays'
          propertyNames:
            type: string
        query:
          type:
          - string
          - 'null'
          description: The request's query.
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
        effects:
          type: array
          items:
            $ref: '#/components/schemas/EffectGain'
          description: |-
            For the stated effects, the gain that the data suggest. One that they cannot tell is left out,
            and named in `warnings`.
        followed_errors:
          type: array
          items:
            $ref: '#/components/schemas/Feature'
          description: |-
            The features with no stated effect that followed earlier errors, as under a controller. Their
            slopes cannot be trusted.
        gauge_limits:
          type: array
          items:
            $ref: '#/components/schemas/GaugeLimit'
          description: The extreme values at which readings pile up. Those readings are taken as censored.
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
        inherited_effects:
          type: array
          items:
            $ref: '#/components/schemas/Feature'
          description: The features whose effects a retraining took from its parent version, since its own data hid them.
        interval_scale:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The factor by which validation widened the intervals, or narrowed all in them but the noise.
            Null for a model from release 0.1.0.
        missing:
          type: number
          format: double
          description: The share of the training response that was not measured.
        noise:
          type: number
          format: double
          description: The standard deviation of a reading's noise, in the response's units.
        noise_factors:
          type: object
          description: For each context column whose labels differ in their noise, each label's factor on `noise`.
          additionalProperties:
            type: object
            additionalProperties:
              type: number
              format: double
            propertyNames:
              type: string
          propertyNames:
            type: string
        outlier_count:
          type: integer
          description: The number of wild readings.
          minimum: 0
        outliers:
          type: array
          items:
            $ref: '#/components/schemas/Outlier'
          description: The wild readings, wildest first, up to 1,000.
        poor_contexts:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/PoorContext'
          description: |-
            The contexts in which held-out samples were predicted clearly worse than by their own mean,
            widest first. Advice for them is withheld. Null for a model from before format 3.
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode.
        readings:
          type: integer
          description: The number of readings in the training samples.
          minimum: 0
        samples:
          type: integer
          description: The number of training samples.
          minimum: 0
        slope_scale:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The factor by which held-out groups lowered the prior variances of the terms. At 1 the
            evidence stood. Null where there were no groups to ask, and for the published methods.
        terms:
          type: array
          items:
            $ref: '#/components/schemas/TermShare'
          description: Each term's share of the variation between samples. Empty for a model from release 0.1.0.
        unknown_effects:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/UnknownEffect'
          description: |-
            The features with no stated effect whose effect the data cannot show. Advice that adjusts
            them is withheld. Null for a model from before format 3.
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
        wild_inputs:
          type: array
          items:
            $ref: '#/components/schemas/WildInput'
          description: The values of the inputs that were taken for gaps, up to 1,000.
        wild_samples:
          type: array
          items:
            $ref: '#/components/schemas/WildSample'
          description: The samples that lie far from the fit as a whole, and so had almost no weight in it.
    RequestedOutput:
      type: object
      required:
      - name
      properties:
        name:
          $ref: '#/components/schemas/OutputName'
        parameters:
          oneOf:
          - $ref: '#/components/schemas/TensorParameters'
          - type: 'null'
    ResponseParameters:
      type: object
      required:
      - revision
      properties:
        revision:
          type: integer
          format: int64
          description: The revision of the model's observations and events that it had learnt.
        warnings:
          type:
          - string
          - 'null'
          description: Reasons for care, one to a line.
    RetrainRequest:
      type: object
      properties:
        hold_out:
          type:
          - integer
          - 'null'
          description: |-
            Keeps this many of the latest observations out of the fit. The new version learns them from the
            log, so both versions can be judged on them.
          minimum: 0
        window:
          oneOf:
          - $ref: '#/components/schemas/TextOrNumber'
            description: |-
              Keeps only the newest samples. A number is a count. A text is a duration, back from the last
              sample: such as `"90d"`, or such as `"48"` where the model's times are numbers.
          - type: 'null'
      additionalProperties: false
      example:
        window: 2000
    Retraining:
      type: object
      description: Whether a new version would do better.
      required:
      - would_help
      - reasons
      properties:
        reasons:
          type: array
          items:
            type: string
          description: What has changed.
        would_help:
          type: boolean
          description: Whether the line has changed in a way that only a new fit learns.
    Rule:
      type: object
      description: What holds for the samples of one context.
      required:
      - when
      properties:
        accept:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/ReasonCode'
          description: The reasons to withhold advice that the caller takes upon itself.
        adjust:
          type: object
          description: The inputs that may move, by name.
          additionalProperties:
            $ref: '#/components/schemas/Adjustment'
          propertyNames:
            type: string
        constraints:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/Constraint'
          description: Weighted sums of features that the advice must keep.
        context:
          type:
          - object
          - 'null'
          description: Labels for the columns in which a sample has none, such as the reference gauge.
          additionalProperties:
            $ref: '#/components/schemas/TextOrNumber'
          propertyNames:
            type: string
        interval:
          type:
          - number
          - 'null'
          format: double
          description: Asks for `lower`, `upper` and `error_range`, which hold with this probability.
          exclusiveMaximum: 1
          exclusiveMinimum: 0
        move_penalty:
          type:
          - number
          - 'null'
          format: double
          description: What a feature's move of one training standard deviation costs, in squared error.
          minimum: 0
        objective:
          oneOf:
          - $ref: '#/components/schemas/Objective'
            description: The error that is to be least. By default `rms`.
          - type: 'null'
        shared:
          type:
          - boolean
          - 'null'
          description: Whether several samples get one set of settings, in place of one each.
        spec_limits:
          oneOf:
          - $ref: '#/components/schemas/SpecLimits'
            description: Each entry's error counts as a share of the width between its limits. The reply then has `p_out_of_spec`.
          - type: 'null'
        target:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              The response that is wanted: a number, one for each value of the response's last mode,
              or one response with `null` where any value will do. A request may also list one of
              those for each sample. It may be left out, and is then 0, only where 0 lies among the
              training readings.
          - type: 'null'
        weights:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: |-
              How much each entry's squared error counts: one response of numbers from 0. By default
              alike, but for values in different units, which are weighed by their spread in training.
          - type: 'null'
        when:
          type: object
          description: The label that a sample must have in each of some columns.
          additionalProperties:
            $ref: '#/components/schemas/TextOrNumber'
          propertyNames:
            type: string
      additionalProperties: false
    SampleEvaluation:
      type: object
      description: One sample's readings beside its prediction.
      required:
      - readings
      - components
      - suspects
      properties:
        components:
          type: array
          items:
            $ref: '#/components/schemas/Component'
          description: Each component's figures. Empty where a sample has only one entry of each.
        p_value:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The probability that the modelled process gives readings as unusual as these.
            Null if it has no readings.
        readings:
          type: integer
          description: The number of its readings.
          minimum: 0
        rmse:
          type:
          - number
          - 'null'
          format: double
          description: The root mean square of its residuals. Null if it has no readings.
        suspects:
          type: array
          items:
            $ref: '#/components/schemas/Suspect'
          description: Its flyers, wildest first.
    SampleNames:
      type: object
      description: What the request called its samples.
      properties:
        ids:
          type:
          - array
          - 'null'
          items:
            type: string
          description: Each sample's id, where the request has ids, or readings in a table with keys.
        keys:
          oneOf:
          - $ref: '#/components/schemas/Keys'
            description: For a request that was a table, the cells that identify each sample.
          - type: 'null'
    ServerHealth:
      type: object
      required:
      - live
      properties:
        live:
          type: boolean
        ready:
          type:
          - boolean
          - 'null'
          description: The protocol has `live` for both probes, and KServe's client reads this.
    ServerMetadata:
      type: object
      required:
      - name
      - version
      - extensions
      properties:
        extensions:
          type: array
          items:
            type: string
        name:
          type: string
        version:
          type: string
    Side:
      type: string
      description: One end of a range.
      enum:
      - lower
      - upper
    SignatureTerms:
      type: object
      description: With `signature`, the overlay terms of each sample's map. A flyer counts as its expected value.
      properties:
        field_signature:
          oneOf:
          - $ref: '#/components/schemas/NestedArrays'
            description: For a model with fields, the same terms in a site's position within its field.
          - type: 'null'
        signature:
          oneOf:
          - $ref: '#/components/schemas/NestedArrays'
            description: The overlay terms k1 to k20.
          - type: 'null'
        signature_residual:
          oneOf:
          - $ref: '#/components/schemas/NestedArrays'
            description: What those terms leave of the map.
          - type: 'null'
    SiteRef:
      oneOf:
      - type: integer
        minimum: 0
      - type: array
        items:
          type: number
          format: double
      description: A site's index along the mode, or its coordinates.
    SpecLimits:
      type: object
      description: |-
        The limits within which a response is good. Each is a number, one for each value of the response's
        last mode, or one response, with `null` where there is no limit.
      properties:
        lower:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The least values.
          - type: 'null'
        of:
          oneOf:
          - $ref: '#/components/schemas/SpecScope'
            description: What must lie within the limits. By default `each` entry.
          - type: 'null'
        upper:
          oneOf:
          - $ref: '#/components/schemas/Tensor'
            description: The greatest values.
          - type: 'null'
      additionalProperties: false
    SpecScope:
      type: string
      description: What specification limits apply to. Later releases may add others.
      enum:
      - each
      - mean
    StateReply:
      type: object
      required:
      - model
      - version
      - revision
      - interval_scale
      - context
      - warnings
      properties:
        context:
          type: object
          description: By column and then label, those that have been measured.
          additionalProperties:
            type: object
            additionalProperties:
              $ref: '#/components/schemas/TrackedEffect'
            propertyNames:
              type: string
          propertyNames:
            type: string
        interval_scale:
          type: number
          format: double
          description: The factor that the recent one-step errors have put on the intervals.
        line:
          oneOf:
          - $ref: '#/components/schemas/TrackedEffect'
            description: What all samples share. Null for a version that tracks nothing.
          - type: 'null'
        model:
          type: string
        revision:
          type: integer
          format: int64
        time:
          oneOf:
          - $ref: '#/components/schemas/Time'
            description: The time that the effects are of. Null for a version with no time.
          - type: 'null'
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
    StatusReply:
      allOf:
      - $ref: '#/components/schemas/Envelope'
      - type: object
        required:
        - alarms
        - context
        - retraining
        properties:
          alarms:
            type: array
            items:
              $ref: '#/components/schemas/OpenAlarm'
            description: The alarms that stand open.
          context:
            type: object
            description: The same by column and then label.
            additionalProperties:
              type: object
              additionalProperties:
                $ref: '#/components/schemas/ErrorLevel'
              propertyNames:
                type: string
            propertyNames:
              type: string
          line:
            oneOf:
            - $ref: '#/components/schemas/ErrorLevel'
              description: The errors of the whole line. Null for a version that tracks nothing.
            - type: 'null'
          retraining:
            $ref: '#/components/schemas/Retraining'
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
        objective:
          type:
          - number
          - 'null'
          format: double
          description: The evidence lower bound, which `trmv-bayes` raises. The published methods have none.
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode.
    Suspect:
      type: object
      description: A reading too far from what the inputs and the sample's other readings imply.
      required:
      - entry
      - value
      - expected
      - deviations
      properties:
        deviations:
          type: number
          format: double
          description: '`value − expected`, in standard deviations.'
        entry:
          type: array
          items:
            type: integer
            minimum: 0
          description: The entry's index in each response mode.
        expected:
          type: number
          format: double
          description: What the inputs and the other readings imply there.
        value:
          type: number
          format: double
          description: The reading.
    TableColumn:
      type: object
      required:
      - name
      - numeric
      - gaps
      properties:
        gaps:
          type: integer
          description: The number of cells that are blank or `N/A`.
          minimum: 0
        name:
          type: string
        numeric:
          type: boolean
          description: Whether it holds numbers, and more of them than text.
    TableHabits:
      type: object
      description: What later tables are taken to share with those that trained a model.
      properties:
        decimal_comma:
          type: boolean
          description: Whether the training request stated that the decimal mark is a comma.
          default: false
        encoding:
          type:
          - string
          - 'null'
          description: The code page of text that is not Unicode.
          default: null
        missing:
          type:
          - number
          - 'null'
          format: double
          description: The number that stands for a gap.
          default: null
        parts:
          type: object
          description: For `response` and `inputs.NAME`.
          default: {}
          additionalProperties:
            $ref: '#/components/schemas/PartHabits'
          propertyNames:
            type: string
        time_of_day_column:
          type:
          - string
          - 'null'
          description: The column with the time of day, if the time column has only the date.
          default: null
    TableLayout:
      type: object
      description: How one table is laid out, where that is not a header with rows under it.
      properties:
        day_first:
          type:
          - boolean
          - 'null'
          description: Whether `03/04/2026` is in April. By default, the column's other dates decide.
          default: null
        header:
          type: array
          items:
            type: string
          description: The columns' names, for a file without them.
          default: []
        missing:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The numbers that stand for a gap in this table. An empty list says that none does.
          default: null
        name:
          type:
          - string
          - 'null'
          description: A column whose labels each become a column, filled from `value`.
          default: null
        polar:
          type: boolean
          description: The two `site` columns are a radius and an angle.
          default: false
        repeats:
          oneOf:
          - type: string
            description: What stands for several readings of one site.
            enum:
            - mean
            - median
            - first
            - last
          - type: 'null'
          description: How several readings of one site are combined. By default, by their mean.
          default: null
        sample:
          type: array
          items:
            type: string
          description: This table's own names for `columns.sample`, or for the first of them.
          default: []
        sample_from:
          oneOf:
          - type: string
            description: 'Where the samples'' keys are: in the files'' names, or in lines above each block.'
            enum:
            - file
            - title
          - type: 'null'
          description: Where the samples' keys are, if no column holds them.
          default: null
        sheet:
          type:
          - string
          - 'null'
          description: A workbook's sheet. By default, the only one that has the named columns.
          default: null
        site_tolerance:
          type:
          - number
          - 'null'
          format: double
          description: Positions this close are one site. By default, 1% of the least distance within a sample.
          default: null
        sites_as_given:
          type: boolean
          description: |-
            Takes every numeric `site` column for a coordinate as it is, though the columns look polar,
            or seem to number the sites or to have two origins.
          default: false
        step:
          type:
          - string
          - 'null'
          description: In a trace with a row for each step, the column that orders them.
          default: null
        transposed:
          type: boolean
          description: |-
            Swaps rows and columns. In a response with `site`, the header's other cells instead fill the
            one `sample` or `site` column that the file lacks.
          default: false
        unit:
          type:
          - string
          - 'null'
          description: The column with the unit of each row's numbers. By default it is found by its cells.
          default: null
        value:
          type:
          - string
          - 'null'
          description: The column with the values of those labels.
          default: null
      additionalProperties: false
    TableLook:
      type: object
      required:
      - columns
      - row_count
      - rows
      - header_line
      - encoding
      - sheets
      - warnings
      properties:
        columns:
          type: array
          items:
            $ref: '#/components/schemas/TableColumn'
        delimiter:
          oneOf:
          - $ref: '#/components/schemas/Delimiter'
            description: Null for a workbook or a Parquet file.
          - type: 'null'
        encoding:
          type: string
          description: '`Unicode`, or the name of a code page.'
        header_line:
          type: integer
          description: The line that the header is on, counted from 1.
          minimum: 0
        row_count:
          type: integer
          description: The number of rows under the header, not counting empty ones.
          minimum: 0
        rows:
          type: array
          items:
            type: array
            items:
              type: string
          description: The cells of the first ten rows.
        sheets:
          type: array
          items:
            type: string
          description: A workbook's sheets that hold something.
        warnings:
          type: array
          items:
            type: string
    TablePreview:
      allOf:
      - $ref: '#/components/schemas/TableLook'
      - type: object
        required:
        - others
        - proposal
        properties:
          others:
            type: object
            description: The same for the other tables, by their inputs' names.
            additionalProperties:
              $ref: '#/components/schemas/TableLook'
            propertyNames:
              type: string
          proposal:
            $ref: '#/components/schemas/TableProposal'
      description: What the first table holds, which is the response if there is one.
    TableProposal:
      type: object
      description: A guess, to check and then to put in a job's `spec`. Training never applies it by itself.
      required:
      - columns
      - layout
      - reasons
      properties:
        columns:
          $ref: '#/components/schemas/Columns'
        layout:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/TableLayout'
          propertyNames:
            type: string
        reasons:
          type: array
          items:
            type: string
          description: A sentence for each choice.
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
    TensorMetadata:
      type: object
      required:
      - name
      - datatype
      - shape
      properties:
        datatype:
          type: string
        name:
          type: string
        shape:
          type: array
          items:
            type: integer
            format: int64
          description: The first axis, −1, is the samples.
    TensorParameters:
      type: object
      properties:
        binary_data:
          type:
          - boolean
          - 'null'
          description: Whether an output is to be binary.
        binary_data_size:
          type:
          - integer
          - 'null'
          description: The bytes of an input that is binary.
          minimum: 0
        classification:
          type:
          - integer
          - 'null'
          format: int64
          description: Triton's extension, which is refused.
          minimum: 0
        shared_memory_region:
          type:
          - string
          - 'null'
          description: Triton's extension, which is refused.
    TermKind:
      type: string
      description: A kind of term. Later releases may add others.
      enum:
      - linear
      - curved
      - context
      - drift
      - events
      - wear
      - group
      - sample
      - noise
    TermShare:
      type: object
      description: How much of the variation between samples one term of the model accounts for.
      required:
      - name
      - kind
      - share
      properties:
        kind:
          $ref: '#/components/schemas/TermKind'
          description: The kind of term.
        name:
          type: string
          description: |-
            The input's name for a linear term. For context, drift, events and wear, the columns, such as
            `tool` or `chuck × tool`. For a term of the whole line, the name of its kind.
        share:
          type: number
          format: double
          description: From 0 to 1. The shares of a model's terms add up to 1.
    TextOrNumber:
      type:
      - string
      - number
    Time:
      type:
      - string
      - number
      description: An RFC 3339 time, or a number in the model's own unit.
    Timestamp:
      type: string
      format: date-time
      description: A moment, in UTC.
    TrackedEffect:
      allOf:
      - $ref: '#/components/schemas/EffectSummary'
      - type: object
        required:
        - samples
        properties:
          effect:
            oneOf:
            - $ref: '#/components/schemas/NestedArrays'
              description: It has the response's shape.
            - type: 'null'
          history:
            type:
            - array
            - 'null'
            items:
              $ref: '#/components/schemas/PastEffect'
            description: 'With `since`: at evenly spaced times, from what had been measured by each.'
          last_reading:
            oneOf:
            - $ref: '#/components/schemas/Time'
              description: The time of its last sample with readings.
            - type: 'null'
          samples:
            type: integer
            description: The number of such samples.
            minimum: 0
      description: What one label, or the whole line, adds to the response.
    TrainingSample:
      type: object
      description: One sample of a job's training data. Its tensors have no sample axis.
      required:
      - model
      - version
      - index
      - samples
      - context
      - inputs
      - measured
      - prediction
      - completed
      - warnings
      properties:
        completed:
          $ref: '#/components/schemas/NestedArrays'
          description: Its readings, with the gaps filled from them and from its inputs.
        context:
          type: object
          description: Its label in each context column, or null where that is unknown.
          additionalProperties:
            type:
            - string
            - 'null'
          propertyNames:
            type: string
        group:
          type:
          - string
          - 'null'
        id:
          type:
          - string
          - 'null'
          description: Its id, where the job has ids or a table's keys.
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
        time:
          oneOf:
          - $ref: '#/components/schemas/Time'
          - type: 'null'
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
    UnknownEffect:
      type: object
      description: A feature whose effect is not stated, and which the training data cannot show.
      required:
      - input
      - index
      - cause
      properties:
        cause:
          $ref: '#/components/schemas/Confounding'
          description: Why the data cannot show the feature's effect.
        index:
          type: integer
          description: The feature's row-major index.
          minimum: 0
        input:
          type: string
          description: The input's name.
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
          description: The root mean square error of the plain site mean, which ignores the inputs and any stated effects.
        groups:
          type:
          - integer
          - 'null'
          description: The number of whole groups that they make up, where groups were held out.
          minimum: 0
        kind:
          oneOf:
          - $ref: '#/components/schemas/ValidationKind'
            description: How samples were held out. Null for a model from release 0.1.0.
          - type: 'null'
        relative_error:
          type: number
          format: double
          description: '`rmse / baseline_rmse`. At 1 or more, the inputs do not help.'
        rmse:
          type: number
          format: double
          description: The root mean square error of the model.
        rmse_without_observations:
          type:
          - number
          - 'null'
          format: double
          description: In forward validation, the error if the model is given no observations after its training.
        samples:
          type: integer
          description: The number of samples that were held out and scored.
          minimum: 0
        spe:
          type: number
          format: double
          description: The norm of the errors over the norm of the readings.
    ValidationKind:
      type: string
      description: A way to hold samples out. Later releases may add others.
      enum:
      - samples
      - groups
      - forward
    ValueName:
      oneOf:
      - type: integer
        description: The index, counted from 0.
        minimum: 0
      - type: string
        description: The name that a table gave it.
      description: One index of the response's last mode.
    Verdict:
      type: object
      description: |-
        A sample beside its prediction, just before it was learnt. Its figures are null if it has no
        readings, does not fit the version, or was among what the version was trained on.
      required:
      - suspects
      properties:
        alarm:
          oneOf:
          - $ref: '#/components/schemas/Alarm'
          - type: 'null'
        expected_rmse:
          type:
          - number
          - 'null'
          format: double
          description: What the model expected that to be.
        mean_residual:
          type:
          - number
          - 'null'
          format: double
          description: The mean of the same residuals.
        measured_rms:
          type:
          - number
          - 'null'
          format: double
          description: The root mean square of the same readings.
        p_value:
          type:
          - number
          - 'null'
          format: double
          description: The probability that the modelled process gives readings as unusual as these.
        predicted_rms:
          type:
          - number
          - 'null'
          format: double
          description: That of their predictions.
        readings:
          type:
          - integer
          - 'null'
          description: The number of its readings.
          minimum: 0
        rmse:
          type:
          - number
          - 'null'
          format: double
          description: 'The one-step error: the root mean square of its residuals, without those of flyers.'
        suspects:
          type: array
          items:
            $ref: '#/components/schemas/Suspect'
          description: Its flyers, wildest first. They were not learnt from.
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
      - fields
      - local_time
      - context
      - labels
      - report
      - warnings
      - serving
      - reasons
      - created_at
      properties:
        clock:
          type:
          - string
          - 'null'
          description: 'How `time` is spelt: `number`, or `calendar` for RFC 3339. Null if the model has no time.'
        context:
          type: object
          description: Each context column, with the labels that training saw.
          additionalProperties:
            type: array
            items:
              type: string
          propertyNames:
            type: string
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
        fields:
          type: object
          description: For some of those modes, the centre of each index's exposure field.
          additionalProperties:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          propertyNames:
            type: string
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
        local_time:
          type: boolean
          description: Whether its dates came with no offset from UTC. Those of a request should then have none either.
        method:
          $ref: '#/components/schemas/Method'
        model:
          type: string
        process:
          oneOf:
          - $ref: '#/components/schemas/Process'
            description: The process that it was trained with, if any.
          - type: 'null'
        ranks:
          type: array
          items:
            type: integer
            minimum: 0
          description: The rank of each response mode, not counting a constant offset.
        reasons:
          type: array
          items:
            $ref: '#/components/schemas/Objection'
          description: Why it waits to be promoted, if it does.
        report:
          $ref: '#/components/schemas/Report'
        response_shape:
          type: array
          items:
            type: integer
            minimum: 0
          description: The shape of one sample's response.
        serving:
          type: boolean
          description: Whether it serves the requests that name no version.
        version:
          type: integer
          format: int64
        warnings:
          type: array
          items:
            type: string
          description: The report's warnings. The reply to an import may have one more.
    VersionSummary:
      type: object
      description: One version of a model, in brief.
      required:
      - version
      - method
      - ranks
      - reasons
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
        reasons:
          type: array
          items:
            $ref: '#/components/schemas/Objection'
          description: Why it waits to be promoted, if it does.
        validation:
          oneOf:
          - $ref: '#/components/schemas/Validation'
            description: Its error on held-out samples.
          - type: 'null'
        version:
          type: integer
          format: int64
    WildInput:
      type: object
      description: A value of an input that lies far from all others in training, and that the readings do not follow.
      required:
      - sample
      - input
      - index
      - value
      properties:
        feature:
          type:
          - string
          - 'null'
          description: The feature's name, where it has one.
        id:
          type:
          - string
          - 'null'
          description: The sample's id, where it has one.
        index:
          type: integer
          description: The feature's row-major index.
          minimum: 0
        input:
          type: string
          description: The input's name.
        sample:
          type: integer
          description: The sample, counted from 0.
          minimum: 0
        value:
          type: number
          format: double
          description: The value as it was given.
    WildSample:
      type: object
      description: A training sample that lies far from the fit as a whole, as one in another unit does.
      required:
      - sample
      properties:
        id:
          type:
          - string
          - 'null'
          description: The sample's id, where it has one.
        sample:
          type: integer
          description: The sample, counted from 0.
          minimum: 0
    Withheld:
      type: object
      description: How often advice would have been withheld.
      required:
      - samples
      - reasons
      properties:
        reasons:
          type: object
          description: The number for each reason. A sample may have several.
          additionalProperties:
            type: integer
            minimum: 0
          propertyNames:
            type: string
            description: A kind of reason for which advice is withheld. Later releases may add others.
            enum:
            - unknown_effect
            - unusual_input
            - far_advice
            - new_label
            - stale
            - open_alarm
            - poor_model
        samples:
          type: integer
          description: The number of samples.
          minimum: 0
  securitySchemes:
    key:
      type: http
      scheme: bearer
tags:
- name: jobs
  description: Training.
- name: models
  description: Models, their versions and their aliases.
- name: predictions
  description: Using a model.
- name: learning
  description: Observations and events, and what a model makes of them.
- name: inference protocol
  description: The Open Inference Protocol.
- name: operations
  description: Probes, metrics and this document.
