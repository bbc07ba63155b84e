/** `setTimeout` for any moment: it would fire at once for one more than 24 days away. */
export function timerAt(moment: number, task: () => void): NodeJS.Timeout {
  return setTimeout(task, Math.min(Math.max(moment - Date.now(), 0), 0x7fffffff)).unref();
}
