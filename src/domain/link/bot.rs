//! Tells crawlers and link previews from people.

use std::sync::LazyLock;

use isbot::Bots;

static BOTS: LazyLock<Bots> = LazyLock::new(|| {
    let mut bots = Bots::default();
    bots.append(&["^whatsapp", "meta-external", "cardyb", "iframely", "microsoftpreview"]);
    // Android apps send these on behalf of a person.
    bots.remove(&["okhttp", "^unityplayer"]);
    bots
});

pub fn is_bot(user_agent: &str) -> bool {
    let start = &user_agent[..user_agent.floor_char_boundary(1024)];
    // CUBOT is a brand of phones, whose name would otherwise match "bot".
    !start.is_empty() && BOTS.is_bot(&start.to_ascii_lowercase().replace("cubot", ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn previews_and_crawlers_are_bots() {
        for agent in [
            "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)",
            "facebookexternalhit/1.1",
            "Slackbot-LinkExpanding 1.0",
            "TelegramBot (like TwitterBot)",
            "WhatsApp/2.23.20.0",
            "Mozilla/5.0 (compatible; Discordbot/2.0)",
            "LinkedInBot/1.0",
            "Mozilla/5.0 (Windows NT 6.1; WOW64) SkypeUriPreview Preview/0.5",
        ] {
            assert!(is_bot(agent), "{agent}");
        }
    }

    #[test]
    fn browsers_and_apps_are_people() {
        for agent in [
            "",
            "okhttp/4.12.0",
            "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
            "Mozilla/5.0 (Linux; Android 10; CUBOT) AppleWebKit/537.36 Chrome/120.0 Mobile",
            "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) Mobile/15E148 Instagram 320.0",
            "Mozilla/5.0 (iPhone; CPU iPhone OS 17_4 like Mac OS X) [FBAN/FBIOS;FBAV/450.0]",
        ] {
            assert!(!is_bot(agent), "{agent}");
        }
    }
}
