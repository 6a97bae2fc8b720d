"""Bounces as servers without DKIM2 write them."""


def report(returned: bytes, recipient: str = "robert@dest.example", action: str = "failed",
           status: str = "5.1.1", part: str = "message/rfc822",
           host: str = "dest.example") -> bytes:
    return (
        f"From: MAILER-DAEMON@{host}\r\nSubject: Undelivered\r\nMessage-ID: <d@{host}>\r\n"
        "Content-Type: multipart/report; report-type=delivery-status; boundary=cut\r\n\r\n"
        f"--cut\r\n\r\n<{recipient}> has left {host}\r\n"
        "--cut\r\nContent-Type: message/delivery-status\r\n\r\n"
        f"Reporting-MTA: dns; mx.{host}\r\n\r\nFinal-Recipient: rfc822; {recipient}\r\n"
        f"Action: {action}\r\nStatus: {status}\r\nDiagnostic-Code: smtp; 550 gone fishing\r\n\r\n"
        f"--cut\r\nContent-Type: {part}\r\n\r\n").encode() + returned + b"\r\n--cut--\r\n"


def plain_text_bounce(returned: bytes) -> bytes:
    return (b"From: MAILER-DAEMON@dest.example\r\nSubject: failure notice\r\n\r\n"
            b"<robert@dest.example>:\r\nSorry, gone fishing (#5.1.1)\r\n\r\n"
            b"--- Below this line is a copy of the message.\r\n\r\n" + returned)


def as_stored(data: bytes) -> bytes:
    """With the fields that a receiving server adds above and below."""
    return (b"Return-Path: <>\r\nDelivered-To: robert@dest.example\r\n"
            b"Received: by mx.dest.example for <robert@dest.example>\r\n"
            + data.replace(b"\r\n\r\n", b"\r\nX-Original-To: robert@dest.example\r\n\r\n", 1))
