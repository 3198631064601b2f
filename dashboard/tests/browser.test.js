// One process for all scenarios, so that Chromium starts once.

import "./scenarios/files.js";
import "./scenarios/training.js";
import "./scenarios/training-form.js";
import "./scenarios/backtest.js";
import "./scenarios/model.js";
import "./scenarios/line.js";
import "./scenarios/status.js";
import "./scenarios/views.js";
import "./scenarios/withheld.js";
import "./scenarios/advice.js";
import "./scenarios/policy.js";
import "./scenarios/serving.js";
import "./scenarios/pictures.js";
import "./scenarios/keys.js";
