<?php

declare(strict_types=1);

namespace App\Http\Controllers;

use Illuminate\Http\Request;
use Illuminate\Http\Response;
use Illuminate\Support\Facades\DB;
use Illuminate\Support\Str;
use RuntimeException;

final class RewardHandlerController
{
    private const TOLERANCE_SECONDS = 300;

    public function __invoke(Request $request): Response
    {
        abort_unless($this->isSigned($request), 401);

        // Not input(), which also reads the unsigned query string, and trims what was signed.
        ['type' => $type, 'data' => $data] = json_decode($request->getContent(), true, flags: JSON_THROW_ON_ERROR);

        DB::transaction(function () use ($type, $data): void {
            // Attempts can overlap, so the primary key decides which is the first, and not a read.
            $isFirst = DB::table('referrald_deliveries')->insertOrIgnore(['id' => $data['deliveryId']]) === 1;
            if (!$isFirst) {
                return;
            }

            match ($type) {
                'reward.grant' => $this->book($data['reward']['recipientId'], $data['amountToGrant'], 1),
                'reward.reverse' => $this->book($data['reward']['recipientId'], $data['amountToReverse'], -1),
            };
        });

        return response()->noContent();
    }

    /**
     * Your reward goes here. Work outside this database needs the delivery's id as its idempotency key.
     *
     * @param array{minorUnits: string, unit: string} $amount
     */
    private function book(string $userId, array $amount, int $sign): void
    {
        DB::table('store_credits')->insert([
            'user_id' => $userId,
            'minor_units' => $sign * (int) $amount['minorUnits'],
            'unit' => $amount['unit'],
        ]);
    }

    private function isSigned(Request $request): bool
    {
        $id = $request->header('webhook-id', '');
        $timestamp = $request->header('webhook-timestamp', '');
        if (!ctype_digit($timestamp) || abs(time() - (int) $timestamp) > self::TOLERANCE_SECONDS) {
            return false;
        }

        $mac = hash_hmac('sha256', "$id.$timestamp.{$request->getContent()}", $this->secret(), true);

        // There is more than one while a secret is being changed.
        foreach (explode(' ', $request->header('webhook-signature', '')) as $signature) {
            if (hash_equals('v1,' . base64_encode($mac), $signature)) {
                return true;
            }
        }

        return false;
    }

    private function secret(): string
    {
        // Anyone could sign with an empty one.
        return base64_decode(Str::after(config('referrald.handler_secret'), 'whsec_'), true)
            ?: throw new RuntimeException('Set REFERRALD_HANDLER_SECRET to the secret in referrald.toml.');
    }
}
