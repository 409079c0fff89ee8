import { followForm } from "./preview.js";

const form = document.getElementById("request");
// A long pause, since each check computes an orbit and counts towards the rate limit.
const update = followForm(form, 600);
if (form.elements.ra.value) update();
