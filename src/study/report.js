// Moves the markers of the scatter plots when another baseline is chosen.
const choice = document.getElementById("baseline");

function showBaseline() {
  const { label, runs } = choice.selectedOptions[0].dataset;
  const others = JSON.parse(runs);
  document.querySelectorAll("figure").forEach((figure, index) => {
    figure.hidden = index === choice.selectedIndex;
    figure.querySelector(".across").textContent = label;
    for (const group of figure.querySelectorAll("[data-row]")) {
      const other = others[group.dataset.row];
      group.setAttribute("visibility", other ? "visible" : "hidden");
      if (!other) continue;
      const [x, time] = other;
      const marker = group.firstElementChild;
      const place = marker.transform.baseVal.getItem(0);
      place.setTranslate(x, place.matrix.f);
      const hint = marker.textContent;
      marker.firstElementChild.textContent = `${hint.slice(0, hint.lastIndexOf(" against "))} against ${time}`;
    }
  });
}

choice.addEventListener("change", showBaseline);
// A browser restores the last choice when the page is loaded again.
addEventListener("pageshow", showBaseline);
