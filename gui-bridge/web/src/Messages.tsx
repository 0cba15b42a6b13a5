import type { Message } from "./link";
import type { Diagnostic } from "./protocol";

export function Messages({ messages }: { messages: Message[] }) {
  return (
    <section class="messages" aria-label="Messages" role="log">
      {messages.length === 0 && <p class="quiet">No messages</p>}
      {messages.map(({ key, event }) => ("message" in event ? <p key={key}>{event.message}</p> : <Problem key={key} problem={event.problem} />))}
    </section>
  );
}

function Problem({ problem }: { problem: Diagnostic }) {
  const place = problem.file && `${problem.file}${problem.line > 0 ? `, line ${problem.line}` : ""}: `;
  return (
    <p class={problem.severity}>
      {place}{problem.message}
      {problem.text && <code>{problem.text}</code>}
      {problem.hint && <span class="quiet">{problem.hint}</span>}
    </p>
  );
}
