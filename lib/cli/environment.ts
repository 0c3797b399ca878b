/** The user's environment, before the command set any variable for the SDK. `-- COMMAND` gets this one. */
export const STARTING_ENVIRONMENT: Readonly<NodeJS.ProcessEnv> = { ...process.env };
