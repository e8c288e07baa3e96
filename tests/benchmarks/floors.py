"""The least that any program could do in the console's place: `python -m tests.benchmarks.floors NAME`."""

import sqlite3
import sys


def bare_window():
    from PySide6.QtWidgets import QApplication, QMainWindow

    application = QApplication([])
    window = QMainWindow()
    window.show()
    application.processEvents()
    print("shown", flush=True)
    application.exec()


def bare_receiver(server, database_file):
    """pjsua2, lxml and one synced commit for each MESSAGE."""
    import pjsua2
    from lxml import etree

    database = sqlite3.connect(database_file, isolation_level=None)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    database.execute("CREATE TABLE IF NOT EXISTS t (user, sip)")

    class Account(pjsua2.Account):
        def onInstantMessage(self, message):
            user = etree.fromstring(message.msgBody).findtext(".//{*}mcpttURI")
            database.execute("INSERT INTO t VALUES (?, ?)", (user, message.rdata.wholeMsg))

    endpoint = pjsua2.Endpoint()
    endpoint.libCreate()
    config = pjsua2.EpConfig()
    config.uaConfig.threadCnt = 0
    config.logConfig.level = config.logConfig.consoleLevel = 0
    endpoint.libInit(config)
    transport = pjsua2.TransportConfig()
    transport.boundAddress = "127.0.0.1"
    endpoint.transportCreate(pjsua2.PJSIP_TRANSPORT_UDP, transport)
    endpoint.libStart()
    account_config = pjsua2.AccountConfig()
    account_config.idUri = "sip:desk1@example.org"
    account_config.regConfig.registrarUri = f"sip:{server}"
    account = Account()
    account.create(account_config)
    while True:
        endpoint.libHandleEvents(100)


if __name__ == "__main__":
    {"window": bare_window, "receiver": bare_receiver}[sys.argv[1]](*sys.argv[2:])
