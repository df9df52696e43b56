/** The newest Redis whose data commands are all served. Clients choose what to send by it. */
export const REDIS_VERSION = "7.4.0";
