// A page left on a wall must not go on looking current once the bot behind it has gone.
async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    show(page.querySelector("main") ?? missing());
    document.title = page.title;
    document.body.classList.remove("offline");
  } catch {
    document.body.classList.add("offline");
  }
}

function missing() {
  throw new Error("not our page");
}

// What the visitor has typed or unfolded stays as it is.
function show(main) {
  const box = document.querySelector("#filter");
  const wasTyping = document.activeElement === box;
  for (const fold of document.querySelectorAll("details[open]")) {
    main.querySelector(`#${fold.id}`)?.setAttribute("open", "");
  }
  document.querySelector("main").replaceWith(main);
  if (box) main.querySelector("#filter")?.replaceWith(box);
  if (wasTyping) box.focus({ preventScroll: true });
  if (box?.value) filter();
}

const plain = (text) => text.normalize("NFKC").toLowerCase().replace(/ヶ/g, "ケ");

function filter() {
  const words = plain(document.querySelector("#filter").value).split(/\s+/).filter(Boolean);
  for (const row of document.querySelectorAll("#ranking tr")) {
    const text = plain(row.textContent);
    row.hidden = !words.every((word) => text.includes(word));
  }
  for (const fold of document.querySelectorAll("#ranking details")) {
    fold.open = words.length > 0 && fold.querySelector("tr:not([hidden])") !== null;
  }
}

setInterval(refresh, 20000);
document.addEventListener("visibilitychange", refresh);
document.addEventListener("input", filter);
