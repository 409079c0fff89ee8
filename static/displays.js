// A display that is open on a wall follows its owner's changes.
const revision = () => document.getElementById("revision").dataset.revision;
const opened = revision();
document.addEventListener("live", () => revision() !== opened && location.reload());
