// A page left on a wall must not go on looking current once the bot behind it has gone.
async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.querySelector("main").replaceWith(page.querySelector("main") ?? missing());
    document.title = page.title;
    document.body.classList.remove("offline");
  } catch {
    document.body.classList.add("offline");
  }
}

function missing() {
  throw new Error("not our page");
}

setInterval(refresh, 20000);
document.addEventListener("visibilitychange", refresh);
