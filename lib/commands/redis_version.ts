/** The Redis whose replies we give. Clients choose which commands to send by it. */
export const REDIS_VERSION = "7.0.15";
