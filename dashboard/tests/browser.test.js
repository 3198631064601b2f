// One process for all scenarios, so that Chromium starts once.

import "./scenarios/files.js";
import "./scenarios/training.js";
import "./scenarios/model.js";
import "./scenarios/line.js";
import "./scenarios/pictures.js";
import "./scenarios/keys.js";
