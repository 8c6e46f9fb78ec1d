import { EventEmitter } from "node:events";
import { type Client, type Command, expectNewReply, intercept, type Packet } from "../internals.js";

/**
 * Sends in one round trip the commands that `work` gives the client before it returns. Each must
 * have a callback and get a reply, and runs even if an earlier one fails. mysql2's own pipelining
 * takes only plain statements outside a transaction.
 */
export function together<T>(client: Client, work: () => T): T {
  const commands: Command[] = [];
  try {
    return intercept(client, commands, work);
  } finally {
    if (commands.length > 0) client.addCommand(new Together(commands));
  }
}

class Together extends EventEmitter implements Command {
  constructor(private commands: Command[]) {
    super();
  }

  execute(packet: Packet | undefined, client: Client): boolean {
    const step = (command: Command): boolean => command.execute(packet, client);
    if (!packet) {
      client.stream.cork();
      this.commands = this.commands.filter((command) => !step(command));
      client.stream.uncork();
    } else if (step(this.commands[0]!)) {
      this.commands.shift();
    } else {
      return false;
    }
    // Each reply is numbered on from its own request.
    expectNewReply(client, this.commands.length > 0);
    return this.commands.length === 0;
  }

  /** The connection has failed. */
  onResult(error: Error): void {
    for (const command of this.commands.splice(0)) command.onResult?.(error);
  }
}
