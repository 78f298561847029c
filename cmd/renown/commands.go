package main

import "github.com/spf13/cobra"

// commands lists every command, in the order of the help.
func commands() []*cobra.Command {
	return []*cobra.Command{
		upCommand(),
		putCommand(),
		getCommand(),
		statusCommand(),
		readyCommand(),
		membersCommand(),
		testnetCommand(),
		initCommand(),
		genesisCommand(),
		nodeCommand(),
		memberCommand(),
		rulesCommand(),
		observeCommand(),
		pointsCommand(),
		ballotCommand(),
		trustCommand(),
		queryCommand(),
		auditCommand(),
		rollbackCommand(),
		repairCommand(),
		abstainCommand(),
		simCommand(),
		labCommand(),
		benchCommand(),
		versionCommand(),
	}
}
