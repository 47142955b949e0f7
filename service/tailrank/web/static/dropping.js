// Compares a file as soon as it is dropped, and keeps it in the form for another try. The form works without this too.
"use strict";

(() => {
  const { charts, plotly } = document.currentScript.dataset;
  const form = document.getElementById("files");
  const input = form.elements.file;
  const result = document.getElementById("result");
  let latest;

  function drawCharts() {
    const script = Object.assign(document.createElement("script"), { src: charts });
    if (!window.Plotly) script.dataset.plotly = plotly;
    document.head.append(script);
  }

  function say(text, className) {
    result.replaceChildren(Object.assign(document.createElement("p"), { textContent: text, className }));
  }

  async function compare() {
    latest?.abort();
    const { signal } = (latest = new AbortController());
    say(`Comparing ${Array.from(input.files, (file) => file.name).join(", ")} …`, "omitted");
    try {
      const response = await fetch(form.action, { method: "POST", body: new FormData(form), signal });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const answer = page.getElementById("result") ?? page.querySelector("main");
      result.replaceChildren(...answer.childNodes);
      if (!response.ok) form.querySelector("details").open = true;
      drawCharts();
    } catch {
      if (!signal.aborted) say("The file could not be sent. If it has changed, choose it again.", "refusal");
    }
  }

  form.addEventListener("submit", (event) => {
    if (event.submitter?.name === "report") return;
    event.preventDefault();
    compare();
  });
  input.addEventListener("change", () => input.files.length && compare());
  // Anywhere on the page: a browser would otherwise leave it to show the file.
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    input.files = event.dataTransfer.files;
    compare();
  });
  drawCharts();
})();
