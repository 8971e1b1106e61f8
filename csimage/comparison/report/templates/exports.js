// Copying a table's LaTeX, which is held by the download link that follows the button.
async function copy(button) {
  const link = button.nextElementSibling;
  const bytes = Uint8Array.from(atob(link.href.split(",")[1]), (letter) => letter.charCodeAt(0));
  try {
    await navigator.clipboard.writeText(new TextDecoder().decode(bytes));
    button.textContent = "Copied";
  } catch {
    link.click();  // a mail program or a plain http address may withhold the clipboard
    button.textContent = "Downloaded";
  }
}

for (const button of document.querySelectorAll(".exports .copy")) {
  const label = button.textContent;
  button.addEventListener("click", async () => {
    await copy(button);
    setTimeout(() => { button.textContent = label; }, 2000);
  });
}
