/** Who a request is from. It is all numbers, so that it can go with a request to another thread. */

export type UserId = number;

/** A client that has yet to authenticate. */
export const STRANGER: UserId = -1;
/** The Redis that this server follows. It has made its writes already, so none may be refused. */
export const PRIMARY: UserId = -2;
/** The user whose password is the auth token. Other users have higher ids. */
export const DEFAULT_USER: UserId = 0;

export interface Identity {
  readonly userId: UserId;
  /** As `CLIENT ID` gives it, or 0 for anyone but a RESP client. */
  readonly clientId: number;
}
