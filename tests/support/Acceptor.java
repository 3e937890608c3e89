import java.io.*;
import quickfix.*;

/** A QuickFIX/J acceptor that validates what it gets, prints every message, and takes commands on standard input. */
public class Acceptor extends ApplicationAdapter {
    @Override
    public void fromAdmin(Message message, SessionID id) throws FieldNotFound, RejectLogon {
        print("in", message);
        if (message.getHeader().getString(35).equals("A") && !message.getString(554).equals("hunter2")) {
            throw new RejectLogon("wrong password");
        }
    }

    @Override
    public void fromApp(Message message, SessionID id) { print("in", message); }

    @Override
    public void toAdmin(Message message, SessionID id) { print("out", message); }

    @Override
    public void toApp(Message message, SessionID id) { print("out", message); }

    static void print(String direction, Message message) {
        System.out.println(direction + " " + message.toString().replace('\u0001', '|'));
    }

    public static void main(String[] arguments) throws Exception {
        SessionSettings settings = new SessionSettings(arguments[0]);
        SocketAcceptor acceptor = new SocketAcceptor(
            new Acceptor(), new MemoryStoreFactory(), settings, new SLF4JLogFactory(settings), new DefaultMessageFactory());
        acceptor.start();
        System.out.println("listening " + ((java.net.InetSocketAddress) acceptor.getEndpoints().iterator().next().getLocalAddress()).getPort());
        Session session = Session.lookupSession(acceptor.getSessions().get(0));
        BufferedReader commands = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = commands.readLine()) != null; ) {
            if (line.equals("drop")) {
                session.disconnect("told to", false);
            } else if (line.equals("skip")) {
                session.setNextSenderMsgSeqNum(session.getExpectedSenderNum() + 1);
            } else if (line.equals("forget")) {
                session.setNextTargetMsgSeqNum(session.getExpectedTargetNum() - 1);
            } else {
                Message message = new Message();
                message.fromString(("8=FIX.4.4|9=0|" + line + "|10=000|").replace('|', '\u0001'), session.getDataDictionary(), false);
                session.getDataDictionary().validate(message, true);
                session.send(message);
            }
        }
        acceptor.stop(true);
    }
}
