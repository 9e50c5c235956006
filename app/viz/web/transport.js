// SolaraViz's Play button. Mesa cannot open playing and has no key for it, so it is pressed here.

const PLAY = "▶";

function playButton() {
  const buttons = document.querySelectorAll(".v-navigation-drawer button");
  return [...buttons].find((button) => [PLAY, "❚❚"].includes(button.textContent.trim()));
}

export function startPlaying() {
  const button = playButton();
  button?.setAttribute("aria-label", "Play or pause");
  if (button?.textContent.trim() === PLAY) button.click();
}

export function toggleOnSpace(signal) {
  const onKey = (event) => {
    if (event.key !== " " || event.target.closest("input, button, select, summary")) return;
    event.preventDefault();
    playButton()?.click();
  };
  document.addEventListener("keydown", onKey, { signal });
}
